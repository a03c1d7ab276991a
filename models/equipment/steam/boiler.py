"""A fired or electric boiler, for steam or hot water.

min_load · capacity <= output <= capacity
sum of (fuel · heating value · efficiency_factor) = heat taken up / efficiency(load)
"""

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.curves import AmountOrPoints, Shape
from plantdispatch.models.equipment.parts.parameters import Efficiency, Reader, Share
from plantdispatch.models.equipment.parts.part_load import HIGHEST_EFFICIENCY, part_load
from plantdispatch.models.equipment.parts.ports import port
from plantdispatch.models.equipment.parts.terms import Term, added
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.equipment.steam.raising import SteamRaiser
from plantdispatch.models.spec.amounts import AmountField


class Fuel(Table):
    """One fuel of a mix. Shares are of the heat fired."""

    min_share: Share = 0.0
    max_share: Share = 1.0
    max_flow: AmountField | None = None
    efficiency_factor: Efficiency = 1.0


class Boiler(Machine, SteamRaiser):
    fuel_bus: str | None = None
    fuels: dict[str, Fuel] | None = None
    capacity: AmountField
    efficiency: AmountOrPoints
    curve: Shape = "table"
    min_load: Share | None = None

    def build(self, reader: Reader, draft: UnitBuilder) -> Term:
        header = port(reader, "heat_bus", self.heat_bus)
        capacity = reader.size("capacity", self.capacity, header.unit)
        performance = part_load(
            reader, "efficiency", self.efficiency, self.curve, self.min_load, HIGHEST_EFFICIENCY
        )
        output = draft.setpoint(header.medium, header.unit, performance.min_load * capacity, capacity)
        firing = performance.input_for(output, capacity) * self.deliver(reader, draft, header, output)
        reader.one_of(self, "fuel_bus", "fuels")
        if self.fuel_bus is None:
            _fire_mix(reader, draft, self.fuels or {}, firing)
        else:
            fuel = port(reader, "fuel_bus", self.fuel_bus)
            draft.consume(
                fuel, draft.outcome("efficiency", "fuel", fuel.unit, firing / fuel.fuel_kilowatts())
            )
        return output / capacity


def _fire_mix(reader: Reader, draft: UnitBuilder, fuels: dict[str, Fuel], kilowatts: Term) -> None:
    _check_shares(reader, fuels)
    ports = {name: port(reader, f"fuels.{name}", name) for name in fuels}
    # Rows are in the first fuel's unit, which keeps their numbers near 1.
    usual = next(iter(ports.values())).fuel_kilowatts()
    heats = {}
    for name, fuel in fuels.items():
        unit = ports[name].unit
        most = (
            reader.size(f"fuels.{name}.max_flow", fuel.max_flow, unit, may_be_zero=True)
            if fuel.max_flow
            else None
        )
        flow = draft.variable(f"fuel_{name}", unit, high=most)
        draft.consume(ports[name], flow)
        heats[name] = flow * (ports[name].fuel_kilowatts() / usual)
    draft.setpoints += [f"fuel_{name}" for name in list(fuels)[1:]]
    useful = added(heats[name] * fuel.efficiency_factor for name, fuel in fuels.items())
    draft.relate("efficiency", useful, "=", kilowatts / usual)
    for name, fuel in fuels.items():
        if fuel.min_share > 0:
            draft.relate(f"fuels.{name}.min_share", heats[name], ">=", fuel.min_share * added(heats.values()))
        if fuel.max_share < 1:
            draft.relate(f"fuels.{name}.max_share", heats[name], "<=", fuel.max_share * added(heats.values()))


def _check_shares(reader: Reader, fuels: dict[str, Fuel]) -> None:
    for name, fuel in fuels.items():
        if fuel.min_share > fuel.max_share:
            raise reader.fault(f"fuels.{name}.min_share", f"is above max_share ({fuel.max_share:g})")
    least, most = sum(f.min_share for f in fuels.values()), sum(f.max_share for f in fuels.values())
    if not round(least, 9) <= 1 <= round(most, 9):
        raise reader.fault("fuels", f"the shares must be able to add up to 1, but give {least:g} to {most:g}")
