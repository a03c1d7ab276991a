"""Water and steam by IAPWS-IF97, in bar absolute, °C, kJ/kg, kJ/(kg·K) and kg/m³.

A function for steam never gives water, nor the other way round: with no temperature, or one on the wrong
side of boiling, it gives the saturated state. A thermometer that wavers about the boiling point then moves
the result by a few kJ/kg, and not by the latent heat.
"""

from collections.abc import Callable

import seuif97

from plantdispatch.models.base.errors import OutOfRangeError

CRITICAL_BAR = 220.64
_LOWEST_BAR, _HIGHEST_BAR = 0.00612, 1000.0
_HOTTEST, _HOTTEST_WATER = 800.0, 370.0
_BAR_PER_MEGAPASCAL = 10

_Table = Callable[[float, float], float]


def boiling_point(pressure: float) -> float:
    return float(seuif97.px2t(_subcritical(pressure), 0))


def boiling_pressure(temperature: float) -> float:
    return float(seuif97.tx2p(_liquid(temperature), 0)) * _BAR_PER_MEGAPASCAL


def is_water(pressure: float, temperature: float) -> bool:
    """Above the critical pressure, whether it is colder than the critical point."""
    return temperature <= boiling_point(min(pressure, CRITICAL_BAR - 1))


def steam_enthalpy(pressure: float, temperature: float | None = None) -> float:
    return _property(seuif97.pt2h, seuif97.px2h, 1, pressure, temperature)


def water_enthalpy(pressure: float, temperature: float | None = None) -> float:
    return _property(seuif97.pt2h, seuif97.px2h, 0, pressure, temperature)


def steam_entropy(pressure: float, temperature: float | None = None) -> float:
    return _property(seuif97.pt2s, seuif97.px2s, 1, pressure, temperature)


def water_entropy(pressure: float, temperature: float | None = None) -> float:
    return _property(seuif97.pt2s, seuif97.px2s, 0, pressure, temperature)


def steam_density(pressure: float, temperature: float | None = None) -> float:
    return 1 / _property(seuif97.pt2v, seuif97.px2v, 1, pressure, temperature)


def water_density(pressure: float, temperature: float | None = None) -> float:
    return 1 / _property(seuif97.pt2v, seuif97.px2v, 0, pressure, temperature)


def condensate_enthalpy(temperature: float) -> float:
    """The enthalpy of saturated water. Pumping it to 100 bar would add about 10 kJ/kg."""
    return float(seuif97.tx2h(_liquid(temperature), 0))


def temperature_at(pressure: float, enthalpy: float) -> float:
    return float(seuif97.ph2t(_megapascals(pressure), _checked_enthalpy(pressure, enthalpy)))


def isentropic_drop(pressure: float, enthalpy: float, exhaust_pressure: float) -> float:
    """The work of a perfect turbine. It is 0 unless the pressure falls."""
    entropy = seuif97.ph2s(_megapascals(pressure), _checked_enthalpy(pressure, enthalpy))
    if exhaust_pressure >= pressure:
        return 0.0
    return max(enthalpy - float(seuif97.ps2h(_megapascals(exhaust_pressure), entropy)), 0.0)


def _property(
    single_phase: _Table, saturated: _Table, dryness: int, pressure: float, temperature: float | None
) -> float:
    if temperature is None:
        return float(saturated(_subcritical(pressure), dryness))
    if not 0 <= temperature <= _HOTTEST:
        raise OutOfRangeError(f"{temperature:g} °C is outside the steam tables' 0 to {_HOTTEST:g} °C")
    if pressure < CRITICAL_BAR:
        superheat = temperature - boiling_point(pressure)
        if (superheat if dryness else -superheat) < 1e-6:
            return float(saturated(_megapascals(pressure), dryness))
    return float(single_phase(_megapascals(pressure), temperature))


# Out of range, seuif97 returns an error code in place of the property.
def _megapascals(pressure: float) -> float:
    if not _LOWEST_BAR <= pressure <= _HIGHEST_BAR:
        raise OutOfRangeError(
            f"{pressure:g} bar is outside the steam tables' {_LOWEST_BAR} to {_HIGHEST_BAR:g} bar"
        )
    return pressure / _BAR_PER_MEGAPASCAL


def _subcritical(pressure: float) -> float:
    if pressure >= CRITICAL_BAR:
        raise OutOfRangeError(f"nothing is saturated at {pressure:g} bar, above the critical pressure")
    return _megapascals(pressure)


def _liquid(temperature: float) -> float:
    if not 0 <= temperature <= _HOTTEST_WATER:
        raise OutOfRangeError(f"water is liquid from 0 to {_HOTTEST_WATER:g} °C, not at {temperature:g} °C")
    return max(temperature, 0.01)


def _checked_enthalpy(pressure: float, enthalpy: float) -> float:
    least, most = (seuif97.pt2h(_megapascals(pressure), end) for end in (0.01, _HOTTEST))
    if not least <= enthalpy <= most:
        raise OutOfRangeError(f"{enthalpy:g} kJ/kg is outside the steam tables at {pressure:g} bar")
    return enthalpy
