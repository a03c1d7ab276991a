"""A hydro station: power <= min(rated_power, density · g · water_flow · head · efficiency)."""

from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, power_port
from plantdispatch.models.equipment.parts.terms import Term, call
from plantdispatch.models.equipment.parts.unit_builder import NOTHING, UnitBuilder
from plantdispatch.models.equipment.power.renewables import Renewable
from plantdispatch.models.spec.amounts import AmountField

GRAVITY = 9.80665  # m/s², so a cubic metre of water a second gives this many kW for each metre that it falls


class Hydro(Renewable):
    min_power: AmountField = NOTHING
    water_flow: AmountField | None = None
    head: AmountField | None = None
    efficiency: Efficiency | None = None
    spill: bool = True

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        grid = power_port(reader, self.power_bus)
        rated = reader.size("rated_power", self.rated_power, grid.unit)
        least = reader.size("min_power", self.min_power, grid.unit, may_be_zero=True)
        reader.check_order("min_power", least, "rated_power", rated)
        most = call("max", 0, call("min", rated, self._offered(reader, grid) or rated))
        power = builder.setpoint("power", grid.unit, least if self.spill else call("max", least, most), most)
        builder.wants_switch = least.constant != 0
        builder.produce(grid, power)
        return power / rated

    def _offered(self, reader: ParameterReader, grid: Port) -> Term | None:
        kilowatts, water = grid.electric_kilowatts(), (self.water_flow, self.head, self.efficiency)
        if any(water) and (self.available_power or not all(water)):
            raise reader.fault("", "give available_power, or all of water_flow, head and efficiency")
        if self.water_flow and self.head and self.efficiency:
            flow = reader.size("water_flow", self.water_flow, "m3/s", may_be_zero=True)
            return flow * reader.size("head", self.head, "m") * (GRAVITY * self.efficiency / kilowatts)
        return self.available(reader, grid)
