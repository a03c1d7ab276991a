"""Operators who follow advice late and imperfectly."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from random import Random

from plantdispatch.models.plant.description import Plant

_SETTING_ERROR = 0.02  # standard deviation, as a share of the advised value


class Crew:
    """They read the advice, act on it one `delay` later, and read it again. Without advice they hold."""

    def __init__(self, plant: Plant, delay: timedelta, random: Random) -> None:
        self._units = list(plant.units.values())
        self._delay = delay
        self._random = random
        self._noted: tuple[datetime, Mapping[str, float]] | None = None
        self._targets: dict[str, float] = {}
        self._setpoints: dict[str, float] = {}

    def setpoints(
        self, time: datetime, elapsed: timedelta, advice: Mapping[str, float] | None, now: Mapping[str, float]
    ) -> dict[str, float]:
        """What the units are set to, given how they run `now`. Empty until advice is first acted on."""
        if self._noted and time - self._noted[0] >= self._delay:
            self._targets = self._as_entered(self._noted[1])
            self._noted = None
        if advice and not self._noted:
            self._noted = (time, dict(advice))
        if self._targets:
            self._setpoints = self._ramped({**now, **self._setpoints}, elapsed)
        return self._setpoints

    def _as_entered(self, advice: Mapping[str, float]) -> dict[str, float]:
        targets = {}
        for unit in self._units:
            if unit.on in advice:
                # One slip a unit, since its variables move together.
                slip = self._random.gauss(1, _SETTING_ERROR)
                targets[unit.on] = advice[unit.on]
                targets |= {signal: advice[signal] * slip for signal in unit.signals if signal in advice}
        return targets

    def _ramped(self, start: Mapping[str, float], elapsed: timedelta) -> dict[str, float]:
        """Running units ease towards their targets; starts and stops take one step."""
        remaining = math.exp(-2 * elapsed / self._delay) if self._delay else 0.0
        setpoints = dict(self._targets)
        for unit in self._units:
            if start.get(unit.on) and setpoints.get(unit.on):
                for signal in setpoints.keys() & unit.signals:
                    setpoints[signal] += remaining * (start[signal] - setpoints[signal])
        return setpoints
