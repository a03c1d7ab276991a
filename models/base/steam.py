"""Water and steam by IAPWS-IF97, in bar absolute, °C and kJ/kg."""

from dataclasses import dataclass
from typing import Self

import seuif97

CRITICAL_BAR = 220.64
_LOWEST_BAR, _HIGHEST_BAR = 0.00612, 1000.0
_BAR_PER_MEGAPASCAL = 10


@dataclass(frozen=True)
class Steam:
    """A state of water or steam."""

    pressure: float
    enthalpy: float

    @classmethod
    def at(cls, pressure: float, temperature: float) -> Self:
        if not 0 <= temperature <= 800:
            raise ValueError(f"{temperature:g} °C is outside the steam tables' 0 to 800 °C")
        return cls(pressure, seuif97.pt2h(_megapascals(pressure), temperature))

    @classmethod
    def saturated(cls, pressure: float, dryness: float = 1.0) -> Self:
        if pressure >= CRITICAL_BAR:
            raise ValueError(f"nothing is saturated at {pressure:g} bar, above the critical pressure")
        return cls(pressure, seuif97.px2h(_megapascals(pressure), dryness))

    @property
    def entropy(self) -> float:
        return float(seuif97.ph2s(_megapascals(self.pressure), self.enthalpy))

    @property
    def is_water(self) -> bool:
        return self.enthalpy <= Steam.saturated(min(self.pressure, CRITICAL_BAR - 1), 0).enthalpy

    def isentropic_drop(self, pressure: float) -> float:
        """The work of a perfect turbine that expands this steam to `pressure`."""
        return self.enthalpy - float(seuif97.ps2h(_megapascals(pressure), self.entropy))


def boiling_point(pressure: float) -> float:
    return float(seuif97.px2t(_megapascals(pressure), 0))


def water_enthalpy(temperature: float) -> float:
    """The enthalpy of saturated water. Pumping it to 100 bar would add under 10 kJ/kg."""
    if not 0 <= temperature <= 370:
        raise ValueError(f"water is liquid from 0 to 370 °C, not at {temperature:g} °C")
    return float(seuif97.tx2h(max(temperature, 0.01), 0))


def _megapascals(pressure: float) -> float:
    # Out of range, seuif97 returns an error code in place of the property.
    if not _LOWEST_BAR <= pressure <= _HIGHEST_BAR:
        raise ValueError(
            f"{pressure:g} bar is outside the steam tables' {_LOWEST_BAR} to {_HIGHEST_BAR:g} bar"
        )
    return pressure / _BAR_PER_MEGAPASCAL
