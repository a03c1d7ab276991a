"""Heat exchangers and pumps, which move heat or water from one bus to another."""

from plantdispatch.models.equipment.parts.curves import AmountOrPoints, Curve, Shape, load_points
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, power_port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import Connector, UnitBuilder
from plantdispatch.models.equipment.power.hydro import GRAVITY
from plantdispatch.models.spec.amounts import Amount, AmountField


class HeatExchanger(Connector):
    """A heat exchanger: heat delivered = efficiency · heat taken."""

    efficiency: Efficiency = 1.0

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term | None:
        source, sink = self.ends(reader)
        least, most = self.limits(reader, sink)
        heat = builder.setpoint("heat", sink.unit, least, most)
        ratio = sink.heat_kilowatts() / (self.efficiency * source.heat_kilowatts())
        taken = "steam" if source.medium == "steam" else "heat_in"
        builder.consume(source, builder.outcome("efficiency", taken, source.unit, heat * ratio))
        builder.produce(sink, heat)
        return most and heat / most


class Pump(Connector):
    """A pump between two buses, whose flow may be counted as water or as the heat that the water carries.

    power = rated power · flow / max_flow,  or points against load,  or mass · g · head / efficiency
    """

    power_bus: str
    max_flow: AmountField
    power: AmountOrPoints | None = None
    curve: Shape = "table"
    head: AmountField | None = None
    efficiency: Efficiency | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        (source, sink), grid = self.ends(reader), power_port(reader, self.power_bus)
        least, most = self.limits(reader, source)
        assert most
        flow = builder.setpoint("flow", source.unit, least, most)
        builder.wants_switch = least.constant != 0 or isinstance(self.power, tuple)
        key = reader.one_of(self, "power", "head")
        if (self.head is None) != (self.efficiency is None):
            raise reader.fault("", "head and efficiency go together")
        kilowatts = grid.electric_kilowatts()
        drawn = (
            self._lifting(reader, source, flow) / kilowatts
            if self.head
            else self._rated(reader, builder, grid, flow, most)
        )
        builder.consume(source, flow)
        builder.produce(sink, flow / sink.factor_to(source.unit))
        builder.consume(grid, builder.outcome(key, "power", grid.unit, drawn))
        return flow / most

    def _lifting(self, reader: ParameterReader, source: Port, flow: Term) -> Term:
        assert self.head and self.efficiency
        tonnes_per_second = (
            source.kilograms_per_second() / 1000 if source.is_mass else source.factor_to("m3/s")
        )
        return reader.size("head", self.head, "m") * (tonnes_per_second * GRAVITY / self.efficiency) * flow

    def _rated(
        self, reader: ParameterReader, builder: UnitBuilder, grid: Port, flow: Term, most: Term
    ) -> Term:
        assert self.power
        if isinstance(self.power, Amount):
            return reader.size("power", self.power, grid.unit) / most * flow
        loads, powers = load_points(reader, "power", self.power, grid.unit)
        with reader.blaming("power"):
            if min(powers) < 0:
                raise ValueError("must be 0 or more")
            builder.narrow("flow", loads[0] * most, most)
            return Curve(loads, self.curve).through(flow, powers, most)
