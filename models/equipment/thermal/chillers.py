"""Chillers and heat pumps, which work by a refrigeration cycle, and cooling towers.

min_load · capacity(T) <= output <= capacity(T)        drive = output / (cop(load) · cop_correction(T))
"""

from abc import abstractmethod
from typing import NamedTuple

from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.curves import HIGHEST_COP, AmountOrPoints, Shape, part_load
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader, Share
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, added, term
from plantdispatch.models.equipment.parts.unit_builder import Auxiliary, Machine, UnitBuilder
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


class _Drive(NamedTuple):
    source: Port
    signal: str
    kilowatts: Term  # in one unit of its flow
    rejected: float = 1.0  # the share of them that ends in the cooling water


class _Chiller(Machine, RefrigerationCycle):
    cooling_bus: str
    cooling_tower: Auxiliary | None = None
    reject_bus: str | None = None

    @abstractmethod
    def drive(self, reader: ParameterReader) -> _Drive: ...

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        served = self.serve(reader, builder, "cooling", port(reader, "cooling_bus", self.cooling_bus))
        drive = self.drive(reader)
        flow = builder.outcome(
            "cop", drive.signal, drive.source.unit, served.drive_kilowatts / drive.kilowatts
        )
        builder.consume(drive.source, flow)
        if self.reject_bus:
            water = port(reader, "reject_bus", self.reject_bus)
            rejected = served.output_kilowatts + flow * (drive.kilowatts * drive.rejected)
            builder.produce(water, rejected / water.heat_kilowatts())
        if self.cooling_tower:
            usual_bus = getattr(self, "power_bus", self.auxiliary.bus if self.auxiliary else None)
            self.cooling_tower.draw(reader.within("cooling_tower"), builder, served.load, usual_bus)
        return served.load


class ElectricChiller(_Chiller):
    power_bus: str

    def drive(self, reader: ParameterReader) -> _Drive:
        grid = power_port(reader, self.power_bus)
        return _Drive(grid, "power", term(grid.electric_kilowatts()))


class AbsorptionChiller(_Chiller):
    heat_bus: str

    def drive(self, reader: ParameterReader) -> _Drive:
        header = port(reader, "heat_bus", self.heat_bus)
        return _Drive(header, header.medium, header.heat_kilowatts())


class TurbineChiller(_Chiller):
    """Driven by a gas turbine or engine, or by a condensing steam turbine. `cop` is on the fuel or steam."""

    fuel_bus: str | None = None
    steam_bus: str | None = None
    drive_efficiency: Efficiency | None = None

    def drive(self, reader: ParameterReader) -> _Drive:
        reader.one_of(self, "fuel_bus", "steam_bus")
        if (self.drive_efficiency is not None) != bool(self.fuel_bus and self.reject_bus):
            raise reader.fault(
                "drive_efficiency", "is needed when, and only when, there is a fuel_bus and a reject_bus"
            )
        if self.steam_bus is not None:
            header = port(reader, "steam_bus", self.steam_bus)
            return _Drive(header, "steam", header.heat_kilowatts())
        fuel = port(reader, "fuel_bus", self.fuel_bus or "")
        return _Drive(fuel, "fuel", fuel.fuel_kilowatts(), self.drive_efficiency or 0)


class CoolingTower(Machine):
    """A cooling tower or dump condenser that sheds a bus's heat. Its fans are its `auxiliary`."""

    heat_bus: str
    capacity: AmountField
    min_load: Share = 0.0
    capacity_correction: Correction | None = None

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        source = port(reader, "heat_bus", self.heat_bus)
        top = reader.size("capacity", self.capacity, source.unit)
        top *= corrected_by(reader, "capacity_correction", self.capacity_correction)
        shed = builder.setpoint(source.medium, source.unit, self.min_load * top, top)
        builder.purposes[source.medium] = "dumping"
        builder.consume(source, shed)
        return shed / top
