"""Functions that take only inputs: properties of steam and air, and the equipment library's own helpers.

Each is worked out before the solve, so none needs to be smooth or known to the solver.
"""

from collections.abc import Callable
from typing import NamedTuple

from plantdispatch.models.base import moist_air, steam
from plantdispatch.models.base.errors import OutOfRangeError


class Property(NamedTuple):
    function: Callable[..., float]
    units: tuple[str, ...]  # of its arguments
    required: int


# By the names that formulas use.
PROPERTIES = {
    "steam_enthalpy": Property(steam.steam_enthalpy, ("bar", "degC"), 1),
    "water_enthalpy": Property(steam.water_enthalpy, ("bar", "degC"), 1),
    "steam_entropy": Property(steam.steam_entropy, ("bar", "degC"), 1),
    "water_entropy": Property(steam.water_entropy, ("bar", "degC"), 1),
    "steam_density": Property(steam.steam_density, ("bar", "degC"), 1),
    "water_density": Property(steam.water_density, ("bar", "degC"), 1),
    "boiling_point": Property(steam.boiling_point, ("bar",), 1),
    "boiling_pressure": Property(steam.boiling_pressure, ("degC",), 1),
    "temperature_at": Property(steam.temperature_at, ("bar", "kJ/kg"), 2),
    "isentropic_drop": Property(steam.isentropic_drop, ("bar", "kJ/kg", "bar"), 3),
    "wet_bulb": Property(moist_air.wet_bulb, ("degC", "1", "bar"), 2),
    "dew_point": Property(moist_air.dew_point, ("degC", "1"), 2),
}


def heating_value(value: float) -> float:
    if not value > 0:
        raise OutOfRangeError("a heating value must be above 0")
    return value


def shaft_work(value: float) -> float:
    if not value > 0:
        raise OutOfRangeError("the steam does no work, since its pressure does not fall")
    return value


def efficiency(value: float) -> float:
    if not 0 < value <= 1:
        raise OutOfRangeError(f"an efficiency is above 0 and at most 1, not {value:g}")
    return value


def nearest_whole(value: float) -> float:
    return float(round(value))


def is_at_most(value: float, limit: float) -> float:
    return float(value <= limit)


def operation_name(function: Callable[..., float]) -> str:
    """Its name in a bound formula, where its arguments are in its own units. No user can write it."""
    return f"{function.__module__.rpartition('.')[2]}:{function.__name__}"


_HELPERS: tuple[Callable[..., float], ...] = (
    steam.condensate_enthalpy,
    moist_air.pressure_at_altitude,
    moist_air.air_pressure,
    moist_air.moisture,
    moist_air.coil_duty,
    heating_value,
    shaft_work,
    efficiency,
    nearest_whole,
    is_at_most,
)
OF_INPUTS = {operation_name(f): f for f in (*(each.function for each in PROPERTIES.values()), *_HELPERS)}
