"""Generators that take what the weather offers: solar and wind, and the base that hydro shares.

solar: rated_power · irradiance / 1000 W/m² · (1 + power_slope · (cell temperature - 25 °C)) · (1 - losses)
wind:  the power curve at the hub's wind speed · (1 - losses)
"""

from abc import abstractmethod

from pydantic import Field

from plantdispatch.models.base.formula.properties import is_at_most
from plantdispatch.models.equipment.parts.curves import PointsField, check_rising
from plantdispatch.models.equipment.parts.parameters import ParameterReader, Share, Slope
from plantdispatch.models.equipment.parts.ports import Port, power_port
from plantdispatch.models.equipment.parts.terms import Term, apply, between, call, interpolated
from plantdispatch.models.equipment.parts.unit_builder import Machine, UnitBuilder
from plantdispatch.models.spec.amounts import AmountField, Figure

_RATED_WATTS_PER_M2, _RATED_CELL_CELSIUS = 1000.0, 25.0  # standard test conditions
_NOCT_WATTS_PER_M2, _NOCT_AIR_CELSIUS = 800.0, 20.0


class Renewable(Machine):
    switchable: bool = False
    power_bus: str
    rated_power: AmountField
    available_power: AmountField | None = None
    """What it could give now, where that is known outright."""

    def available(self, reader: ParameterReader, grid: Port) -> Term | None:
        if self.available_power is None:
            return None
        return reader.size("available_power", self.available_power, grid.unit, may_be_zero=True)


class _Weathered(Renewable):
    curtail: bool = True
    """False if all that is offered must be used."""
    losses: Share = 0.0
    max_power: AmountField | None = None
    """The limit of the inverter or the connection; by default `rated_power`."""

    @abstractmethod
    def from_weather(self, reader: ParameterReader, rated: Term, grid: Port) -> Term: ...

    def generate(self, reader: ParameterReader, builder: UnitBuilder, weather_key: str) -> Term:
        grid = power_port(reader, self.power_bus)
        rated = reader.size("rated_power", self.rated_power, grid.unit)
        limit = reader.size("max_power", self.max_power, grid.unit) if self.max_power else rated
        reader.one_of(self, "available_power", weather_key)
        offered = self.available(reader, grid)
        own = type(self).model_fields.keys() - _Weathered.model_fields.keys()
        if offered and (unused := self.model_fields_set & {*own, "losses"}):
            raise reader.fault(min(unused), "has no effect beside available_power; remove one of them")
        most = between(offered or self.from_weather(reader, rated, grid) * (1 - self.losses), 0, limit)
        declare = builder.setpoint if self.curtail else builder.variable
        power = declare("power", grid.unit, 0 if self.curtail else most, most)
        builder.produce(grid, power)
        return power / rated


class Solar(_Weathered):
    irradiance: AmountField | None = None
    """On the plane of the panels, in W/m²."""
    air_temp: AmountField | None = None
    power_slope: Slope = -0.0037
    """The change of power for each kelvin of the cells."""
    noct: float = Field(45.0, ge=_NOCT_AIR_CELSIUS, le=80)
    """The nominal operating cell temperature, in °C."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        return self.generate(reader, builder, "irradiance")

    def from_weather(self, reader: ParameterReader, rated: Term, grid: Port) -> Term:
        assert self.irradiance
        sun = call("max", reader.value("irradiance", self.irradiance, "W/m2"), 0)
        power = rated * sun / _RATED_WATTS_PER_M2
        if self.air_temp is None:
            if unused := self.model_fields_set & {"power_slope", "noct"}:
                raise reader.fault(min(unused), "has no effect; add air_temp")
            return power
        warming = sun * ((self.noct - _NOCT_AIR_CELSIUS) / _NOCT_WATTS_PER_M2)
        cells = reader.value("air_temp", self.air_temp, "degC") + warming
        return power * (1 + self.power_slope * (cells - _RATED_CELL_CELSIUS))


class Wind(_Weathered):
    wind_speed: AmountField | None = None
    """In m/s."""
    power_curve: PointsField | None = None
    """[wind speed, power] from cut-in to cut-out."""
    hub_height: Figure | None = None
    measured_height: Figure | None = None
    """The anemometer's height, where it is not at the hub."""
    shear: float = Field(1 / 7, ge=0, le=1)
    """The exponent by which the wind grows with height."""

    def build(self, reader: ParameterReader, builder: UnitBuilder) -> Term:
        return self.generate(reader, builder, "wind_speed")

    def from_weather(self, reader: ParameterReader, rated: Term, grid: Port) -> Term:
        assert self.wind_speed
        if self.power_curve is None:
            raise reader.fault("power_curve", "is missing; give [[wind speed, power], ...] up to the cut-out")
        speeds = [reader.figure("power_curve", speed, "m/s") for speed, _ in self.power_curve]
        powers = [reader.figure("power_curve", power, grid.unit) for _, power in self.power_curve]
        with reader.blaming("power_curve"):
            check_rising(speeds, "wind speeds")
        if min(powers) < 0 or reader.is_below(rated * 1.2, max(powers)):
            raise reader.fault(
                "power_curve", f"must lie from 0 to about rated_power, in {grid.unit} unless stated"
            )
        speed = reader.value("wind_speed", self.wind_speed, "m/s") * self._gain_with_height(reader)
        turning = apply(is_at_most, speeds[0], speed) * apply(is_at_most, speed, speeds[-1])
        return turning * interpolated(between(speed, speeds[0], speeds[-1]), speeds, powers)

    def _gain_with_height(self, reader: ParameterReader) -> Term | float:
        if (self.hub_height is None) != (self.measured_height is None):
            raise reader.fault("", "hub_height and measured_height go together")
        if self.hub_height is None or self.measured_height is None:
            return 1
        hub = reader.size("hub_height", self.hub_height, "m")
        return call("^", hub / reader.size("measured_height", self.measured_height, "m"), self.shear)
