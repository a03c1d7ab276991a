"""The motor or the steam turbine that turns a pump, fan or compressor. Each runs at its duty or is stopped.

motor:    power = shaft_power / efficiency
turbine:  steam = shaft_power · steam_rate,  or  shaft_power / (efficiency · isentropic drop)
"""

from plantdispatch.models.base.formula import properties
from plantdispatch.models.base.steam import water_enthalpy
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.ports import Port, port, power_port
from plantdispatch.models.equipment.parts.terms import Term, apply, term
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.equipment.steam.turbine import checked_efficiency, ideal_work
from plantdispatch.models.spec.amounts import AmountField

_SECONDS_PER_HOUR = 3600


class _Drive(Machine):
    shaft_power: AmountField
    """What the driven machine takes, with its unit."""

    def kilowatts(self, reader: ParameterReader) -> Term:
        if not reader.has_unit(self.shaft_power):
            raise reader.fault("shaft_power", 'needs its unit, as in "250 kW", "400 hp" or "2 * feed [kW]"')
        return reader.size("shaft_power", self.shaft_power, "kW")


class MotorDrive(_Drive):
    power_bus: str
    efficiency: AmountField

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        grid = power_port(reader, self.power_bus)
        drawn = self.kilowatts(reader) / checked_efficiency(reader, "efficiency", self.efficiency)
        builder.consume(
            grid, builder.outcome("efficiency", "power", grid.unit, drawn / grid.electric_kilowatts())
        )
        return term(1)


class TurbineDrive(_Drive):
    inlet_bus: str
    exhaust_bus: str | None = None
    exhaust_pressure: AmountField | None = None
    """Of a turbine that condenses or exhausts to the air."""
    condensate_bus: str | None = None
    steam_rate: AmountField | None = None
    """Steam for each unit of shaft work, with its unit, such as "14 kg/kWh"."""
    efficiency: AmountField | None = None
    """Isentropic, up to the coupling."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        inlet = port(reader, "inlet_bus", self.inlet_bus)
        exhaust = port(reader, "exhaust_bus", self.exhaust_bus) if self.exhaust_bus else None
        pressure = self._back_pressure(reader, exhaust)
        blamed = "exhaust_bus" if exhaust else "exhaust_pressure"
        ideal = ideal_work(reader, blamed, inlet.vapour(), pressure) if inlet.fluid and pressure else None
        key, work = reader.one_of(self, "steam_rate", "efficiency"), self._work(reader, ideal)
        needed = self.kilowatts(reader) / reader.checked(key, apply(properties.shaft_work, work))
        steam = builder.outcome(key, "steam", inlet.unit, needed / inlet.kilograms_per_second())
        builder.consume(inlet, steam)
        mass = steam * inlet.kilograms_per_second()
        if exhaust:
            builder.produce_mass(exhaust, mass, inlet.enthalpy and inlet.enthalpy - work)
        elif self.condensate_bus:
            hotwell = pressure and apply(water_enthalpy, pressure)
            builder.produce_mass(port(reader, "condensate_bus", self.condensate_bus), mass, hotwell)
        return term(1)

    def _back_pressure(self, reader: ParameterReader, exhaust: Port | None) -> Term | None:
        if self.exhaust_bus == self.inlet_bus:
            raise reader.fault("exhaust_bus", "is the same bus as inlet_bus")
        if exhaust and self.condensate_bus:
            raise reader.fault("condensate_bus", "is for a condensing turbine, which has no exhaust_bus")
        reader.one_of(self, "exhaust_bus", "exhaust_pressure")
        if self.exhaust_pressure:
            return reader.pressure("exhaust_pressure", self.exhaust_pressure)
        return exhaust.fluid.pressure if exhaust and exhaust.fluid else None

    def _work(self, reader: ParameterReader, ideal: Term | None) -> Term:
        """The kJ at the shaft for each kilogram of steam."""
        if self.efficiency:
            if ideal is None:
                raise reader.fault("efficiency", "needs a pressure on the inlet bus and at the exhaust")
            return ideal * checked_efficiency(reader, "efficiency", self.efficiency)
        assert self.steam_rate
        if not reader.has_unit(self.steam_rate):
            raise reader.fault("steam_rate", 'needs its unit, as in "14 kg/kWh" or "23 lb/hp/h"')
        work = _SECONDS_PER_HOUR / reader.size("steam_rate", self.steam_rate, "kg/kWh")
        if ideal and reader.is_below(ideal, work):
            least = reader.usual(_SECONDS_PER_HOUR / ideal)
            raise reader.fault("steam_rate", f"is below the {least:.3g} kg/kWh of a perfect turbine here")
        return work
