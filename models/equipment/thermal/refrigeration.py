"""Heating or cooling by a refrigeration cycle.

min_load · capacity(T) <= output <= capacity(T)        drive = output / (cop(load) · cop_correction(T))
"""

from typing import NamedTuple

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.curves import AmountOrPoints, Shape
from plantdispatch.models.equipment.parts.parameters import ParameterReader, Share
from plantdispatch.models.equipment.parts.part_load import HIGHEST_COP, part_load
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField


class Served(NamedTuple):
    load: Term
    output_kilowatts: Term
    drive_kilowatts: Term


class RefrigerationCycle(Table):
    capacity: AmountField
    cop: AmountOrPoints
    curve: Shape = "table"
    min_load: Share | None = None
    capacity_correction: Correction | None = None
    cop_correction: Correction | None = None

    def serve(
        self, reader: ParameterReader, builder: UnitBuilder, name: str, sink: Port, chosen: Term | None = None
    ) -> Served:
        """`chosen` is 1 in this mode and 0 in the others, where there are others."""
        top = reader.size("capacity", self.capacity, sink.unit)
        top *= corrected_by(reader, "capacity_correction", self.capacity_correction)
        performance = part_load(reader, "cop", self.cop, self.curve, self.min_load, HIGHEST_COP)
        least = performance.min_load * top
        output = builder.setpoint(name, sink.unit, 0 if chosen else least, top)
        if chosen:
            builder.relate(f"{reader.path}capacity", output, "<=", top * chosen)
        if chosen and performance.min_load:
            builder.relate(f"{reader.path}min_load", output, ">=", least * chosen)
        builder.produce(sink, output)
        kilowatts = sink.heat_kilowatts()
        per_input = kilowatts / corrected_by(reader, "cop_correction", self.cop_correction)
        return Served(
            output / top, output * kilowatts, performance.input_for(output, top, chosen or 1) * per_input
        )


_MODES = ("cooling", "heating", "hot_water")


class HeatPumpMode(RefrigerationCycle):
    bus: str


class HeatPump(Machine):
    """A heat pump that cools, heats or makes hot water, one at a time."""

    power_bus: str
    cooling: HeatPumpMode | None = None
    heating: HeatPumpMode | None = None
    hot_water: HeatPumpMode | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        modes: dict[str, HeatPumpMode] = {name: mode for name in _MODES if (mode := getattr(self, name))}
        if not modes:
            raise reader.fault("", "give at least one of cooling, heating and hot_water")
        chosen = {name: builder.choice(f"_{name}_mode") for name in modes} if len(modes) > 1 else {}
        if chosen:
            builder.relate("modes", added(chosen.values()), "=", 1)
        served = []
        for name, mode in modes.items():
            inner = reader.within(name)
            served.append(mode.serve(inner, builder, name, port(inner, "bus", mode.bus), chosen.get(name)))
        grid = power_port(reader, self.power_bus)
        drive = added(mode.drive_kilowatts for mode in served) / grid.electric_kilowatts()
        builder.consume(grid, builder.outcome("cop", "power", grid.unit, drive))
        return added(mode.load for mode in served)
