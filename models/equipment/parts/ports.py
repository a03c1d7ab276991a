"""A unit's connections to buses, and the mass and heat in one unit of a bus's flow."""

from dataclasses import dataclass, replace

from plantdispatch.models.base import steam
from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.quantities import convert, is_convertible, scale_of
from plantdispatch.models.equipment.parts.fluids import Fluid, fluid_of, fuel_kilowatts, return_temperature
from plantdispatch.models.equipment.parts.parameters import ParameterError, ParameterReader
from plantdispatch.models.equipment.parts.terms import Term, apply, call, term
from plantdispatch.models.spec.amounts import Amount
from plantdispatch.models.spec.buses import Bus

_NEARLY_KELVIN = 3.0
LEAST_KJ_PER_KG = 1.0  # a smaller difference of enthalpies is taken for none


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
    def fluid(self) -> Fluid | None:
        return fluid_of(self._bus_reader, self.name)

    @property
    def enthalpy(self) -> Term | None:
        return fluid.enthalpy if (fluid := self.fluid) else None

    @property
    def medium(self) -> str:
        """The name of the signal for heat carried on this bus."""
        return "steam" if self.is_mass and not (self.fluid and self.fluid.is_water) else "heat"

    @property
    def _bus_reader(self) -> ParameterReader:
        """The bus's keys have been checked before any unit's, and are not the unit's own formulas."""
        return replace(self.reader, formulas={})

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

    def fuel_kilowatts(self) -> Term:
        if kilowatts := fuel_kilowatts(self._bus_reader, self.bus):
            return kilowatts
        if not is_convertible(self.unit, "kW"):
            raise self.fault(f'is in {self.unit}, so it needs a heating_value such as "42.7 MJ/kg"')
        return term(self.factor_to("kW"))

    def heat_kilowatts(self, water: Term | None = None, supply: Term | None = None) -> Term:
        """The kW in one unit of flow, between two enthalpies: by default at `return_temp`, and the bus's."""
        if not self.is_mass:
            return term(self.factor_to("kW"))
        difference = call("abs", (supply or self.steam().enthalpy) - (water or self.returned()))
        if self.reader.is_below(difference, LEAST_KJ_PER_KG):
            raise self.fault("carries no heat: it is as hot as its return water")
        return call("max", difference, LEAST_KJ_PER_KG) * self.kilograms_per_second()

    def enthalpy_at(self, key: str, temperature: Amount) -> Term:
        """The enthalpy of this bus's steam or water at the temperature that a key of the unit gives."""
        fluid, celsius = self.steam(), self.reader.value(key, temperature, "degC")
        bar, usual = self.reader.usual(fluid.pressure), self.reader.usual(celsius)
        with self.reader.blaming(key):
            if (
                bar
                and usual is not None
                and not fluid.is_water
                and steam.is_water(bar, usual + _NEARLY_KELVIN)
            ):
                raise ValueError(f"{usual:g} °C is below boiling at the {bar:g} bar of {self.name}")
            return self.reader.checked(key, fluid.enthalpy_at(celsius))

    def returned(self) -> Term:
        """The enthalpy of the water at `return_temp`."""
        if (temperature := return_temperature(self._bus_reader, self.bus)) is None:
            raise self.fault("needs a return_temp: that of its feedwater, condensate or return water")
        return self.water_at(temperature)

    def water_at(self, temperature: Term) -> Term:
        """The enthalpy of return water. In a water circuit it is at the supply's pressure."""
        supply = self.steam()
        bar, celsius = self.reader.usual(supply.pressure), self.reader.usual(temperature)
        if supply.is_water and (bar is None or celsius is None or steam.is_water(bar, celsius)):
            return supply.enthalpy_at(temperature)
        return apply(steam.condensate_enthalpy, temperature)

    def steam(self) -> Fluid:
        if fluid := self.fluid:
            return fluid
        raise self.fault("needs a pressure, and a temperature unless it is saturated steam")

    def vapour(self) -> Fluid:
        if (fluid := self.steam()).is_water:
            raise self.fault("is water at its pressure and temperature, but steam is needed")
        return fluid

    def water(self) -> Fluid:
        if not (fluid := self.steam()).is_water:
            raise self.fault(
                "is steam, but water is needed; give a temperature below boiling, or dryness = 0"
                + ("" if fluid.enthalpy.constant is not None else ", and give its inputs a default")
            )
        return fluid

    def check_below(self, upstream: "Port") -> None:
        low, high = (self.reader.usual(end.fluid.pressure) if end.fluid else None for end in (self, upstream))
        if low is not None and high is not None and low > high:
            raise self.fault(f"is at {low:g} bar, above the {high:g} bar of {upstream.name} that feeds it")


@dataclass(frozen=True)
class Water:
    """Water that a unit takes from a bus, or from outside the model at a known temperature."""

    enthalpy: Term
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
    reader: ParameterReader, prefix: str, bus: str | None, temperature: Amount | None
) -> Water | None:
    """The water that the keys PREFIX_bus or PREFIX_temp describe, if either is given."""
    if bus is not None and temperature is not None:
        raise reader.fault("", f"give {prefix}_bus or {prefix}_temp, not both")
    if bus is not None:
        source = port(reader, f"{prefix}_bus", bus)
        return Water(source.water().enthalpy, source)
    return Water(condensate_at(reader, f"{prefix}_temp", temperature), None) if temperature else None


def condensate_at(reader: ParameterReader, key: str, temperature: Amount) -> Term:
    """The enthalpy of water whose temperature a key gives."""
    with reader.blaming(key):
        return reader.checked(key, apply(steam.condensate_enthalpy, reader.value(key, temperature, "degC")))
