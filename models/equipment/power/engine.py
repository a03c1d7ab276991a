"""A gas or diesel engine, with heat from any of its circuits.

fuel = power / efficiency(load)        heat = heat efficiency(load) · fuel
"""

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.curves import (
    HIGHEST_EFFICIENCY,
    HIGHEST_ELECTRIC_EFFICIENCY,
    AmountOrPoints,
    PartLoad,
    Shape,
    part_load,
)
from plantdispatch.models.equipment.parts.parameters import ParameterReader, Share
from plantdispatch.models.equipment.parts.ports import port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class Circuit(Table):
    """With `bypass`, a radiator or damper sheds the heat that is not wanted."""

    bus: str
    efficiency: AmountOrPoints
    bypass: bool = False


class Engine(Machine):
    fuel_bus: str
    power_bus: str
    rated_power: AmountField
    efficiency: AmountOrPoints
    curve: Shape = "table"
    min_load: Share | None = None
    derating: Correction | None = None
    heat: Circuit | None = None
    exhaust: Circuit | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        grid, supply = power_port(reader, self.power_bus), port(reader, "fuel_bus", self.fuel_bus)
        rated = reader.size("rated_power", self.rated_power, grid.unit)
        electric = part_load(
            reader, "efficiency", self.efficiency, self.curve, self.min_load, HIGHEST_ELECTRIC_EFFICIENCY
        )
        top = rated * corrected_by(reader, "derating", self.derating)
        power = builder.setpoint("power", grid.unit, electric.min_load * rated, top)
        fuel_per_power = grid.electric_kilowatts() / supply.fuel_kilowatts()
        fuel = builder.outcome(
            "efficiency", "fuel", supply.unit, electric.input_for(power, rated) * fuel_per_power
        )
        builder.produce(grid, power)
        builder.consume(supply, fuel)
        efficiencies = [electric.at_full_load]
        for key, circuit in (("heat", self.heat), ("exhaust", self.exhaust)):
            if circuit:
                inner = reader.within(key)
                thermal = part_load(inner, "efficiency", circuit.efficiency, "table", None, 1)
                heat = (
                    self._heat(inner, electric, thermal, power, rated)
                    or fuel / fuel_per_power * thermal.at_full_load
                )
                _recover(inner, builder, key, circuit, heat * grid.electric_kilowatts())
                efficiencies.append(thermal.at_full_load)
        if (total := added(efficiencies).constant or 0) > HIGHEST_EFFICIENCY:
            raise reader.fault("", f"the efficiencies add up to {total:g}, which is more than the fuel holds")
        return power / rated

    def _heat(
        self, reader: ParameterReader, electric: PartLoad, thermal: PartLoad, power: Term, rated: Term
    ) -> Term | None:
        """For a circuit that is given by points, in the unit of power."""
        if thermal.points is None:
            return None
        if electric.points is None or electric.points[0].xs != thermal.points[0].xs:
            raise reader.fault("efficiency", "needs points at the same loads as the engine's own efficiency")
        (curve, fuels), per_heat = electric.points, thermal.points[1]
        heats = [fuel * load / ratio for fuel, load, ratio in zip(fuels, curve.xs, per_heat, strict=True)]
        return rated * curve.through(power, heats, rated)


def _recover(
    reader: ParameterReader, builder: UnitBuilder, name: str, circuit: Circuit, kilowatts: Term
) -> None:
    sink = port(reader, "bus", circuit.bus)
    delivered = kilowatts / sink.heat_kilowatts()
    if circuit.bypass:
        delivered -= builder.setpoint(f"{name}_bypass", sink.unit)
        builder.purposes[f"{name}_bypass"] = "dumping"
    builder.produce(sink, builder.outcome(f"{name}.efficiency", name, sink.unit, delivered))
