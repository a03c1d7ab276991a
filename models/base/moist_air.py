"""Moist air as a mix of ideal gases, by the psychrometric equations of the ASHRAE Handbook.

Temperatures are in °C and pressures in bar. `humidity` is relative, from 0 to 1, and over liquid water.
`moisture` is the humidity ratio: kg of water for each kg of dry air.
"""

import math

from plantdispatch.models.base.errors import OutOfRangeError

SEA_LEVEL_BAR = 1.01325
DRY_AIR_KJ_PER_KG_K, VAPOUR_KJ_PER_KG_K = 1.006, 1.86
_WATER_KJ_PER_KG_K, _LATENT_KJ_PER_KG = 4.186, 2501.0
_MOLAR_MASS_RATIO = 0.621945
_MAGNUS_BAR, _MAGNUS_SLOPE, _MAGNUS_CELSIUS = 0.0061094, 17.625, 243.04  # Alduchov and Eskridge (1996)
_COLDEST, _HOTTEST = -70.0, 70.0


def pressure_at_altitude(metres: float) -> float:
    """That of the standard atmosphere."""
    if not -500 <= metres <= 6000:
        raise OutOfRangeError(f"an altitude of {metres:g} m is outside -500 to 6000 m")
    return SEA_LEVEL_BAR * math.pow(1 - 2.25577e-5 * metres, 5.2559)


def air_pressure(reading: float) -> float:
    """The reading, if the atmosphere can have it."""
    if not 0.4 <= reading <= 1.2:
        raise OutOfRangeError(f"an air pressure of {reading:g} bar is outside 0.4 to 1.2 bar")
    return reading


def moisture(temperature: float, humidity: float, pressure: float = SEA_LEVEL_BAR) -> float:
    vapour = _vapour_pressure(temperature, humidity)
    return _MOLAR_MASS_RATIO * vapour / (air_pressure(pressure) - vapour)


def enthalpy(temperature: float, water: float) -> float:
    """In kJ for each kg of dry air, which holds `water` kg of vapour."""
    return DRY_AIR_KJ_PER_KG_K * temperature + water * (_LATENT_KJ_PER_KG + VAPOUR_KJ_PER_KG_K * temperature)


def dew_point(temperature: float, humidity: float) -> float:
    ratio = math.log(max(_vapour_pressure(temperature, humidity), 1e-9) / _MAGNUS_BAR)
    return _MAGNUS_CELSIUS * ratio / (_MAGNUS_SLOPE - ratio)


def wet_bulb(temperature: float, humidity: float, pressure: float = SEA_LEVEL_BAR) -> float:
    """The temperature of adiabatic saturation, by bisection."""
    water = moisture(temperature, humidity, pressure)
    low, high = max(dew_point(temperature, humidity), _COLDEST), temperature
    while high - low > 1e-7:
        trial = (low + high) / 2
        full = moisture(trial, 1, pressure)
        gained = enthalpy(trial, full) - enthalpy(temperature, water)
        low, high = (low, trial) if gained > (full - water) * _WATER_KJ_PER_KG_K * trial else (trial, high)
    return high


def coil_duty(temperature: float, humidity: float, pressure: float, leaving: float) -> float:
    """The kJ that a coil takes from a kg of moist air to cool it to `leaving`, with what condenses."""
    water = moisture(temperature, humidity, pressure)
    left = min(water, moisture(leaving, 1, pressure))
    drained = (water - left) * _WATER_KJ_PER_KG_K * leaving
    return (enthalpy(temperature, water) - enthalpy(leaving, left) - drained) / (1 + water)


def _vapour_pressure(temperature: float, humidity: float) -> float:
    if not _COLDEST <= temperature <= _HOTTEST:
        raise OutOfRangeError(f"air at {temperature:g} °C is outside {_COLDEST:g} to {_HOTTEST:g} °C")
    if not 0 <= humidity <= 1.05:  # a hygrometer in fog reads a little high
        raise OutOfRangeError(f'a relative humidity is from 0 to 1, or has the unit "%", not {humidity:g}')
    full = _MAGNUS_BAR * math.exp(_MAGNUS_SLOPE * temperature / (_MAGNUS_CELSIUS + temperature))
    return min(humidity, 1) * full
