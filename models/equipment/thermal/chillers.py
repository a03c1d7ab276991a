"""Chillers, which differ in what drives them, and cooling towers."""

from abc import abstractmethod
from typing import NamedTuple

from plantdispatch.models.equipment.parts.correction import Correction, corrected_by
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader, Share
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term
from plantdispatch.models.equipment.parts.unit_builder import Auxiliary, Machine, UnitBuilder
from plantdispatch.models.equipment.thermal.refrigeration import RefrigerationCycle
from plantdispatch.models.spec.amounts import AmountField


class _Drive(NamedTuple):
    source: Port
    signal: str
    kilowatts: float  # in one unit of its flow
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
        return _Drive(grid, "power", grid.electric_kilowatts())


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
