"""What a bus carries: the state of steam or water, or a fuel's heat. Either may follow the inputs."""

from dataclasses import dataclass

from plantdispatch.models.base import steam
from plantdispatch.models.base.formula import properties
from plantdispatch.models.base.formula.tree import Name
from plantdispatch.models.base.quantities import convert, is_convertible
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.terms import Term, apply
from plantdispatch.models.spec.buses import Bus, mix_input
from plantdispatch.models.spec.names import INPUT_MARK

_HEATING_VALUE_UNITS = {"kg/s": "kJ/kg", "Nm3/s": "kJ/Nm3", "m3/s": "kJ/m3"}  # each product is in kW
_NEAR_BOILING_KELVIN = 3.0
_FIRST_SUPERHEAT_KELVIN, _FIRST_WATER_CELSIUS = 25.0, 60.0


@dataclass(frozen=True)
class Fluid:
    """Steam or water, in bar absolute and kJ/kg. Which of the two it is never changes."""

    pressure: Term
    enthalpy: Term
    is_water: bool = False

    @property
    def boiling(self) -> Term:
        """The enthalpy of boiling water at this pressure."""
        return apply(steam.water_enthalpy, self.pressure)

    @property
    def saturated(self) -> Term:
        """The enthalpy of dry saturated steam at this pressure."""
        return apply(steam.steam_enthalpy, self.pressure)

    def enthalpy_at(self, temperature: Term) -> Term:
        return apply(
            steam.water_enthalpy if self.is_water else steam.steam_enthalpy, self.pressure, temperature
        )

    def isentropic_drop(self, pressure: Term) -> Term:
        return apply(steam.isentropic_drop, self.pressure, self.enthalpy, pressure)


def fluid_of(reader: ParameterReader, name: str) -> Fluid | None:
    """The state of a bus that has a pressure. A mixed one's enthalpy is an input."""
    bus = reader.site.buses[name]
    if (fluid := stated_fluid(reader, bus)) and bus.mixed:
        return Fluid(fluid.pressure, Term(Name(INPUT_MARK + mix_input(name))), fluid.is_water)
    return fluid


def stated_fluid(reader: ParameterReader, bus: Bus) -> Fluid | None:
    """The state that a bus's keys give. For a mixed bus it is the first guess."""
    if bus.pressure is None:
        return None
    pressure = reader.pressure("pressure", bus.pressure)
    temperature = reader.value("temperature", bus.temperature, "degC") if bus.temperature else None
    with reader.blaming(""):
        if bus.mixed:
            return _first_guess(reader, pressure, temperature, bus.mixed == "water")
        if temperature is None:
            dryness = 1.0 if bus.dryness is None else bus.dryness
            wet, dry = apply(steam.water_enthalpy, pressure), apply(steam.steam_enthalpy, pressure)
            fluid = Fluid(pressure, dry * dryness + wet * (1 - dryness), dryness == 0)
        else:
            phase = Fluid(pressure, pressure, _is_water(reader, pressure, temperature))
            fluid = Fluid(pressure, phase.enthalpy_at(temperature), phase.is_water)
        reader.check_defined(fluid.enthalpy)
    return fluid


def _first_guess(reader: ParameterReader, pressure: Term, temperature: Term | None, is_water: bool) -> Fluid:
    phase = Fluid(pressure, pressure, is_water)
    if temperature is None and is_water:
        return Fluid(pressure, apply(steam.water_enthalpy, pressure, _FIRST_WATER_CELSIUS), True)
    guess = temperature or apply(steam.boiling_point, pressure) + _FIRST_SUPERHEAT_KELVIN
    reader.check_defined(enthalpy := phase.enthalpy_at(guess))
    return Fluid(pressure, enthalpy, is_water)


def _is_water(reader: ParameterReader, pressure: Term, temperature: Term) -> bool:
    """By the usual values of the inputs. With none, it is steam."""
    bar, celsius = reader.usual(pressure), reader.usual(temperature)
    if bar is None or celsius is None:
        return False
    if bar < steam.CRITICAL_BAR:
        boiling = steam.boiling_point(bar)
        if boiling - _NEAR_BOILING_KELVIN < celsius <= boiling:
            raise ValueError(
                f"water boils at {boiling:.1f} °C at this pressure, so {celsius:g} °C is unclear;"
                " leave temperature out for saturated steam, or put dryness = 0 in its place for water"
            )
    return steam.is_water(bar, celsius)


def fuel_kilowatts(reader: ParameterReader, bus: Bus) -> Term | None:
    """The heat in one unit of flow, for a fuel with a heating value."""
    if bus.heating_value is None:
        return None
    for flow, per_amount in _HEATING_VALUE_UNITS.items():
        if is_convertible(bus.unit, flow):
            if not reader.has_unit(bus.heating_value):
                break
            value = reader.value("heating_value", bus.heating_value, per_amount)
            if (usual := reader.usual(value)) is not None and usual <= 0:
                break
            return apply(properties.heating_value, value) * convert(1, bus.unit, flow)
    else:
        raise reader.fault(
            "", f"heating_value needs a unit of mass or volume flow, such as t/h, not '{bus.unit}'"
        )
    raise reader.fault("", 'heating_value must be above 0 and have a unit, as in "42.7 MJ/kg"')


def return_temperature(reader: ParameterReader, bus: Bus) -> Term | None:
    if bus.return_temp is None:
        return None
    temperature = reader.value("return_temp", bus.return_temp, "degC")
    with reader.blaming(""):
        reader.check_defined(apply(steam.condensate_enthalpy, temperature))
    return temperature
