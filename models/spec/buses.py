"""A `[buses.NAME]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from plantdispatch.models.base.formula.tree import ZERO, Number
from plantdispatch.models.base.quantities import convert, is_convertible
from plantdispatch.models.base.steam import CRITICAL_BAR, Steam, boiling_point, water_enthalpy
from plantdispatch.models.spec.amounts import Bar, Celsius, Figure
from plantdispatch.models.spec.fields import FormulaField, Labelled

_HEATING_VALUE_UNITS = {"kg/s": "kJ/kg", "Nm3/s": "kJ/Nm3", "m3/s": "kJ/m3"}  # each product is in kW
_NEAR_BOILING_KELVIN = 3.0


class Bus(Labelled):
    unit: str = ""
    demand: FormulaField = ZERO
    vent: bool = False
    carrier: Literal["power", "heat", "cooling", "fuel", "other"] | None = None
    heating_value: Figure | None = None
    pressure: Bar | None = None
    temperature: Celsius | None = None
    dryness: float | None = Field(None, ge=0, le=1)
    return_temp: Celsius | None = None

    @model_validator(mode="after")
    def _check_properties(self) -> Self:
        if self.pressure is None and (self.temperature is not None or self.dryness is not None):
            raise ValueError('needs a pressure too, such as "10 bar" or "9 barg"')
        if self.temperature is not None and self.dryness is not None:
            raise ValueError("give temperature or dryness, not both")
        if self.pressure is not None and self.heating_value:
            raise ValueError("give heating_value for a fuel, or pressure for steam or water, not both")
        if self.return_temp is not None:
            water_enthalpy(self.return_temp)
        self._check_phase()
        self.steam()
        self.fuel_kilowatts()
        return self

    def _check_phase(self) -> None:
        """Refuse a temperature just below boiling, which would turn a steam header into water."""
        if self.pressure is None or self.temperature is None or self.pressure >= CRITICAL_BAR:
            return
        boiling = boiling_point(self.pressure)
        if boiling - _NEAR_BOILING_KELVIN < self.temperature <= boiling:
            raise ValueError(
                f"water boils at {boiling:.1f} °C at this pressure, so {self.temperature:g} °C is unclear;"
                " leave temperature out for saturated steam, or put dryness = 0 in its place for water"
            )

    def steam(self) -> Steam | None:
        """The state of a header. With a pressure alone it is dry saturated steam."""
        if self.pressure is None:
            return None
        if self.temperature is not None:
            return Steam.at(self.pressure, self.temperature)
        return Steam.saturated(self.pressure, 1.0 if self.dryness is None else self.dryness)

    def fuel_kilowatts(self) -> float | None:
        """The heat in one unit of flow, for a fuel with a heating value."""
        if self.heating_value is None:
            return None
        assert isinstance(self.heating_value.formula, Number)
        value, unit = self.heating_value.formula.value, self.heating_value.unit
        if value <= 0 or not unit:
            raise ValueError('heating_value must be above 0 and have a unit, as in "42.7 MJ/kg"')
        for flow, per_amount in _HEATING_VALUE_UNITS.items():
            if is_convertible(self.unit, flow):
                return convert(1, self.unit, flow) * convert(value, unit, per_amount)
        raise ValueError(f"heating_value needs a unit of mass or volume flow, such as t/h, not '{self.unit}'")
