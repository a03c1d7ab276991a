"""Synthetic loads, weather and prices: a function of the time and a seed, so any moment can be asked for."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from random import Random

from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.tree import Formula, names_in
from plantdispatch.models.plant.description import Plant

# From an input's usual value, the local hour and a drift between -1 and 1, to its value.
Swing = Callable[[float, float, float], float]

_CELSIUS_OR_KELVIN = re.compile(r"(deg ?|°)?C|℃|K", re.IGNORECASE)
_FAHRENHEIT = re.compile(r"(deg ?|°)?F", re.IGNORECASE)
_IRRADIANCE = re.compile(r"k?W/m(\^?2|²)")
_WIND_SPEED = re.compile("m/s|km/h|mph")
_DRIFT_HOURS = (1.7, 7.3, 61.0)  # no common period, so no two days are alike


class SyntheticInputs:
    """Each input at any time: its tariff, a daily swing if it is `varying`, or its usual value."""

    def __init__(self, plant: Plant, varying: Collection[str], seed: int) -> None:
        self._plant = plant
        self._tariffs = Tariffs(plant)
        self._tariffs.check()
        self._pace: tuple[datetime, float] | None = None
        today = self._tariffs.at(datetime.now(UTC)).values
        self._derived = _derived_inputs(plant)
        own = [name for name in plant.inputs if name not in self._derived]
        self.usual = self._with_derived({name: _usual_value(plant, name, today.get(name)) for name in own})
        self._swings = {name: swing for name, swing in _swings(plant).items() if name in varying}
        self._phases = {name: _phases(Random(f"{seed} {name}")) for name in self._swings}

    def speed_up(self, since: datetime, speed: float) -> None:
        self._pace = (since, speed)

    def hastened(self, time: datetime) -> datetime:
        """The time that loads, weather and wear have reached."""
        since, speed = self._pace or (time, 1.0)
        return since + speed * (time - since)

    def at(self, time: datetime) -> dict[str, float]:
        self._tariffs.refresh()
        return self._with_derived(
            self.usual | self._swung(self.hastened(time)) | self._tariffs.at(time).values
        )

    def _with_derived(self, values: dict[str, float]) -> dict[str, float]:
        for name in self._derived:
            found = self._plant.calculated[name].at(values)
            if found is None:
                found = values[name] if name in values else _usual_value(self._plant, name, None)
            values[name] = within_limits(self._plant, name, found)
        return values

    def _swung(self, time: datetime) -> dict[str, float]:
        local = time.astimezone(self._plant.timezone)
        hour = local.hour + local.minute / 60 + local.second / 3600
        return {
            name: within_limits(self._plant, name, swing(self.usual[name], hour, self._drift(name, time)))
            for name, swing in self._swings.items()
        }

    def _drift(self, name: str, time: datetime) -> float:
        hours = time.timestamp() / 3600
        waves = zip(_DRIFT_HOURS, self._phases[name], strict=True)
        return sum(math.sin(math.tau * hours / period + phase) for period, phase in waves) / len(_DRIFT_HOURS)


def within_limits(plant: Plant, name: str, value: float) -> float:
    spec = plant.inputs[name]
    low, high = -math.inf if spec.min is None else spec.min, math.inf if spec.max is None else spec.max
    return min(max(value, low), high)


def demand_inputs(plant: Plant) -> set[str]:
    return _named_in(bus.demand for bus in plant.buses.values())


def _derived_inputs(plant: Plant) -> list[str]:
    """The calculated inputs that follow from their parts, in order.

    A demand with a usual value is not among them: it keeps its daily swing, and its parts are made to agree.
    """
    demands = demand_inputs(plant)
    return [
        name
        for name, calculation in plant.calculated.items()
        if {name, *calculation.parts} <= plant.inputs.keys()
        and not (name in demands and plant.inputs[name].default and plant.parts_only & {*calculation.parts})
    ]


def _usual_value(plant: Plant, name: str, tariff: float | None) -> float:
    spec = plant.inputs[name]
    if spec.default is not None:
        return spec.default
    if tariff is not None:
        return tariff
    if spec.min is None or spec.max is None:
        if name in plant.parts_only and not any(
            name in plant.calculated[n].parts for n in _derived_inputs(plant)
        ):
            return within_limits(plant, name, 1.0)  # it is scaled to suit the signal that it is part of
        raise InputError(
            f"{plant.source}: inputs.{name}: the simulator needs a usual value; give default, or min and max"
        )
    return (spec.min + spec.max) / 2


def _swings(plant: Plant) -> dict[str, Swing]:
    """Each input's daily pattern, chosen by its unit and its use. Later rules overrule earlier ones."""
    swings: dict[str, Swing] = {}
    power_markets = [market for market in plant.markets.values() if plant.is_electric(market.bus)]
    for name in _named_in(price for m in power_markets for price in (m.buy_price, m.sell_price)):
        swings[name] = _tariff
    for bus_name, bus in plant.buses.items():
        by_day = plant.is_electric(bus_name) or bus.carrier == "cooling" or "cool" in bus_name.lower()
        swings |= dict.fromkeys(names_in(bus.demand), _daytime_load if by_day else _morning_load)
    for name, spec in plant.inputs.items():
        if _FAHRENHEIT.fullmatch(spec.unit):
            swings[name] = _weather(degrees_per_kelvin=1.8)
        elif _CELSIUS_OR_KELVIN.fullmatch(spec.unit) or (not spec.unit and "temp" in name.lower()):
            swings[name] = _weather(degrees_per_kelvin=1.0)
        elif _IRRADIANCE.fullmatch(spec.unit):
            swings[name] = _sunshine
        elif _WIND_SPEED.fullmatch(spec.unit):
            swings[name] = _wind
    return swings


def _named_in(formulas: Iterable[Formula | None]) -> set[str]:
    return {name for formula in formulas if formula is not None for name in names_in(formula)}


def _phases(random: Random) -> list[float]:
    return [random.uniform(0, math.tau) for _ in _DRIFT_HOURS]


def _daily(hour: float, peak_hour: float) -> float:
    return math.cos(math.tau * (hour - peak_hour) / 24)


def _daytime_load(usual: float, hour: float, drift: float) -> float:
    return usual * (1 + 0.18 * _daily(hour, peak_hour=14) + 0.05 * drift)


def _morning_load(usual: float, hour: float, drift: float) -> float:
    return usual * (1 + 0.12 * _daily(hour, peak_hour=7) + 0.05 * drift)


def _tariff(usual: float, hour: float, _drift: float) -> float:
    if 12 <= hour < 19:
        return usual * 1.5
    return usual if 7 <= hour < 22 else usual * 0.6


def _sunshine(usual: float, hour: float, drift: float) -> float:
    """`usual` is the mean of the daylight hours, which are from 6 to 18."""
    return usual * math.pi / 2 * max(_daily(hour, peak_hour=12), 0) * (1 + 0.25 * drift)


def _wind(usual: float, _hour: float, drift: float) -> float:
    return usual * (1 + 0.8 * drift)


def _weather(degrees_per_kelvin: float) -> Swing:
    return lambda usual, hour, drift: (
        usual + degrees_per_kelvin * (6 * _daily(hour, peak_hour=15) + 3 * drift)
    )
