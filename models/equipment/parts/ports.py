"""A unit's connection to a bus, with the mass and the heat in one unit of the bus's flow."""

from dataclasses import dataclass

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.quantities import convert, is_convertible, scale_of
from plantdispatch.models.base.steam import Steam, water_enthalpy
from plantdispatch.models.equipment.parts.parameters import ParameterError, ParameterReader
from plantdispatch.models.spec.buses import Bus


@dataclass(frozen=True)
class Port:
    reader: ParameterReader
    key: str
    name: str
    bus: Bus

    @property
    def unit(self) -> str:
        return self.bus.unit

    @property
    def is_mass(self) -> bool:
        return is_convertible(self.unit, "kg/s")

    @property
    def medium(self) -> str:
        """The name of the signal for heat carried on this bus."""
        steam = self.bus.steam()
        return "steam" if self.is_mass and not (steam and steam.is_water) else "heat"

    def fault(self, cause: str) -> ParameterError:
        return self.reader.fault(self.key, f"buses.{self.name} {cause}")

    def factor_to(self, unit: str) -> float:
        try:
            return convert(1, self.unit, unit)
        except ValueError as error:
            raise self.fault(f"does not suit: {error}") from None

    def kilograms_per_second(self) -> float:
        return self.factor_to("kg/s")

    def electric_kilowatts(self) -> float:
        return self.factor_to("kW")

    def fuel_kilowatts(self) -> float:
        if kilowatts := self.bus.fuel_kilowatts():
            return kilowatts
        if not is_convertible(self.unit, "kW"):
            raise self.fault(f'is in {self.unit}, so it needs a heating_value such as "42.7 MJ/kg"')
        return self.factor_to("kW")

    def heat_kilowatts(self, water: float | None = None) -> float:
        """The kW in one unit of flow, above water at the enthalpy `water` or else at `return_temp`."""
        if not self.is_mass:
            return self.factor_to("kW")
        enthalpy = self.steam().enthalpy
        if water is None and self.bus.return_temp is not None:
            water = self.water_at(self.bus.return_temp)
        if water is None:
            raise self.fault("needs a return_temp: that of its feedwater, condensate or return water")
        if abs(enthalpy - water) < 1:
            raise self.fault("carries no heat: it is as hot as its return water")
        return self.kilograms_per_second() * abs(enthalpy - water)

    def water_at(self, temperature: float) -> float:
        """The enthalpy of return water. In a water circuit it is at the supply's pressure."""
        supply = self.steam()
        pressed = Steam.at(supply.pressure, temperature)
        return pressed.enthalpy if supply.is_water and pressed.is_water else water_enthalpy(temperature)

    def steam(self) -> Steam:
        if steam := self.bus.steam():
            return steam
        raise self.fault("needs a pressure, and a temperature unless it is saturated steam")

    def vapour(self) -> Steam:
        if (steam := self.steam()).is_water:
            raise self.fault("is water at its pressure and temperature, but steam is needed")
        return steam

    def water(self) -> Steam:
        if not (water := self.steam()).is_water:
            raise self.fault(
                "is steam, but water is needed; give a temperature below boiling, or dryness = 0"
            )
        return water

    def check_below(self, upstream: "Port") -> None:
        low, high = self.bus.pressure, upstream.bus.pressure
        if low is not None and high is not None and low > high:
            raise self.fault(f"is at {low:g} bar, above the {high:g} bar of {upstream.name} that feeds it")


@dataclass(frozen=True)
class Water:
    """Water that a unit takes from a bus, or from outside the model at a known temperature."""

    enthalpy: float
    port: Port | None


def port(reader: ParameterReader, key: str, name: str) -> Port:
    if name not in reader.site.buses:
        raise reader.fault(key, f"'{name}' is not a bus; {suggestion(name, reader.site.buses)}")
    found = Port(reader, key, name, reader.site.buses[name])
    if not found.unit:
        raise found.fault('needs a unit, such as "MW" or "t/h"')
    try:
        scale_of(found.unit)
    except ValueError as error:
        raise found.fault(f"cannot be converted: {error}") from None
    return found


def power_port(reader: ParameterReader, name: str, key: str = "power_bus") -> Port:
    """The port of a bus that must be in a unit of power."""
    found = port(reader, key, name)
    found.electric_kilowatts()
    return found


def water_from(
    reader: ParameterReader, prefix: str, bus: str | None, temperature: float | None
) -> Water | None:
    """The water that the keys PREFIX_bus or PREFIX_temp describe, if either is given."""
    if bus is not None and temperature is not None:
        raise reader.fault("", f"give {prefix}_bus or {prefix}_temp, not both")
    if bus is not None:
        source = port(reader, f"{prefix}_bus", bus)
        return Water(source.water().enthalpy, source)
    with reader.blaming(f"{prefix}_temp"):
        return None if temperature is None else Water(water_enthalpy(temperature), None)
