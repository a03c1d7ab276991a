"""The air that a gas turbine breathes: its site's corrections, and the coolers that lower its temperature.

intake temperature = ambient - inlet_cooling
chilled coil:  cooling = air flow · (h_ambient - h_leaving), with the water that condenses below the dew point
evaporative:   inlet_cooling = effectiveness · (ambient - wet bulb)
"""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, PlainValidator

from plantdispatch.models.base import moist_air
from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.parts.parameters import Efficiency, ParameterReader
from plantdispatch.models.equipment.parts.ports import port
from plantdispatch.models.equipment.parts.terms import Term, apply, between, call, interpolated, term
from plantdispatch.models.equipment.parts.unit_builder import UnitBuilder
from plantdispatch.models.spec.amounts import AmountField, Celsius, figure_in

_WET_SEGMENTS = 3  # straight pieces below the dew point; they miss the duty by under 0.5 kJ/kg
_ISO_GRAMS_PER_KG = 6.34  # air at 15 °C and 60% relative humidity
_EVAPORATED_PER_KELVIN = 0.00042  # kg for each kg of air: its heat capacity over the latent heat
_LEAST_KELVIN = 1e-3


@dataclass(frozen=True)
class Air:
    """The air outside. `density` is its pressure as a share of that at the turbine's rating."""

    celsius: Term
    humidity: Term
    pressure: Term
    density: Term

    @property
    def grams_per_kilogram(self) -> Term:
        return apply(moist_air.moisture, self.celsius, self.humidity, self.pressure) * 1000


def _check_small(change: float) -> float:
    if abs(change) > 0.005:
        raise ValueError(f'is a share for each g/kg, so {change:g} is not believable; write "{change:g} %"')
    return change


_PerGram = Annotated[
    float, PlainValidator(figure_in("1"), json_schema_input_type=float | str), AfterValidator(_check_small)
]


class HumidityCorrection(Table):
    """The maker's change of top power and of heat rate, for each gram of water in a kilogram of air."""

    power: _PerGram = 0.0
    heat_rate: _PerGram = 0.0
    rated_moisture: float = _ISO_GRAMS_PER_KG
    """In g/kg, at the turbine's rating."""

    def factors(self, air: Air) -> tuple[Term, Term]:
        """Those of the top power and of the heat rate."""
        excess = air.grams_per_kilogram - self.rated_moisture
        return 1 + self.power * excess, 1 + self.heat_rate * excess


class _Cooler(Table):
    min_temp: Celsius = 7.0
    """The coldest that it may make the air, for fear of ice in the compressor's inlet."""

    def headroom(self, air: Air) -> Term:
        return call("max", air.celsius - self.min_temp, 0)


class InletChiller(_Cooler):
    cooling_bus: str
    air_flow: AmountField
    """The turbine's, at its rated altitude, in kg/s."""
    capacity: AmountField | None = None
    """The most cooling that the coil takes."""

    def cool(self, reader: ParameterReader, builder: UnitBuilder, air: Air) -> Term:
        """Returns the kelvin by which the air is cooled."""
        water, most = port(reader, "cooling_bus", self.cooling_bus), self.headroom(air)
        drop = builder.setpoint("inlet_cooling", "K", 0, most)
        dry = between(air.celsius - apply(moist_air.dew_point, air.celsius, air.humidity), 0, most)
        # The points are kept apart, so that each segment has a slope however cold or dry the day is.
        wet = call("max", (most - dry) / _WET_SEGMENTS, _LEAST_KELVIN)
        drops = [term(0), *(call("max", dry, _LEAST_KELVIN) + wet * n for n in range(_WET_SEGMENTS + 1))]
        flow = reader.size("air_flow", self.air_flow, "kg/s") * air.density / water.heat_kilowatts()
        duties = [
            flow * apply(moist_air.coil_duty, air.celsius, air.humidity, air.pressure, air.celsius - each)
            for each in drops[1:]
        ]
        limit = reader.size("capacity", self.capacity, water.unit) if self.capacity else None
        duty = interpolated(drop, drops, [0, *duties])
        builder.consume(water, builder.outcome(f"{reader.path}air_flow", "cooling", water.unit, duty, limit))
        return drop


class EvaporativeCooler(_Cooler):
    effectiveness: Efficiency
    """The share of the way to the wet bulb that it cools the air."""
    modulating: bool = False
    """True if it can also run in part, as staged fogging can."""
    water_bus: str | None = None
    air_flow: AmountField | None = None
    """The turbine's, at its rated altitude, in kg/s. It gives the water that evaporates."""

    def cool(self, reader: ParameterReader, builder: UnitBuilder, air: Air) -> Term:
        """Returns the kelvin by which the air is cooled."""
        wet_bulb = apply(moist_air.wet_bulb, air.celsius, air.humidity, air.pressure)
        full = (air.celsius - wet_bulb) * self.effectiveness
        if self.modulating:
            drop = builder.setpoint("inlet_cooling", "K", 0, call("min", full, self.headroom(air)))
        else:
            wetted = builder.choice("evaporating")
            builder.setpoints.append("evaporating")
            drop = builder.outcome(f"{reader.path}effectiveness", "inlet_cooling", "K", wetted * full)
            builder.narrow("inlet_cooling", term(0), call("min", full, self.headroom(air)))
        if (self.water_bus is None) != (self.air_flow is None):
            raise reader.fault("", "water_bus and air_flow go together")
        if self.water_bus and self.air_flow:
            source = port(reader, "water_bus", self.water_bus)
            per_kelvin = reader.size("air_flow", self.air_flow, "kg/s") * air.density * _EVAPORATED_PER_KELVIN
            used = drop * (per_kelvin / source.kilograms_per_second())
            builder.consume(source, builder.outcome(f"{reader.path}air_flow", "water", source.unit, used))
        return drop
