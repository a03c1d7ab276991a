"""Operators who follow advice late and imperfectly."""

import math
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from random import Random

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.plant.description import Plant

_SETTING_ERROR = 0.02  # standard deviation, as a share of the advised value


class SimulatedOperators:
    """They read the advice, act on it one `delay` later, and read it again."""

    def __init__(self, plant: Plant, delay: timedelta, random: Random) -> None:
        self.delay, self.setting_error = delay, _SETTING_ERROR
        self._plant = plant
        self._random = random
        self._noted: tuple[datetime, Mapping[str, float]] | None = None
        self._targets: dict[str, float] = {}
        self._setpoints: dict[str, float] = {}

    def setpoints(
        self, time: datetime, elapsed: timedelta, advice: Mapping[str, float] | None, now: Mapping[str, float]
    ) -> dict[str, float]:
        """What the plant is set to, given how it runs `now`. Empty until advice is first acted on."""
        if advice and not self._noted:
            self._noted = (time - elapsed, dict(advice))  # it has stood since the last step
        if self._noted and time - self._noted[0] >= self.delay:
            self._targets = self._as_entered(self._noted[1])
            self._noted = None
        if self._targets:
            self._setpoints = self._ramped({**now, **self._setpoints}, elapsed)
        return self._setpoints

    def carry_out(
        self, signals: Collection[str], advice: Mapping[str, float], now: Mapping[str, float]
    ) -> None:
        """Make an accepted move at once. Other setpoints stay where they are."""
        owners = {sig.owner(signal) for signal in signals}
        wanted = self._as_entered(advice)
        made = {signal: value for signal, value in wanted.items() if sig.owner(signal) in owners}
        self._targets = {signal: now.get(signal, 0.0) for signal in wanted} | made
        self._setpoints, self._noted = dict(self._targets), None

    def drop_advice(self) -> None:
        """Go back to running the plant without advice."""
        self._noted, self._targets, self._setpoints = None, {}, {}

    def _as_entered(self, advice: Mapping[str, float]) -> dict[str, float]:
        flows = [flow for store in self._plant.stores for flow in sig.store_flows(store)]
        targets = {signal: advice[signal] for signal in flows if signal in advice}
        for unit in self._plant.units.values():
            if unit.on in advice:
                # One slip a unit, since its variables move together.
                slip = self._random.gauss(1, self.setting_error)
                targets[unit.on] = advice[unit.on]
                targets |= {signal: advice[signal] * slip for signal in unit.signals if signal in advice}
        return targets

    def _ramped(self, start: Mapping[str, float], elapsed: timedelta) -> dict[str, float]:
        """Running units ease towards their targets; starts and stops take one step."""
        remaining = math.exp(-2 * elapsed / self.delay) if self.delay else 0.0
        setpoints = dict(self._targets)
        for unit in self._plant.units.values():
            if start.get(unit.on) and setpoints.get(unit.on):
                for signal in setpoints.keys() & unit.signals:
                    setpoints[signal] += remaining * (start[signal] - setpoints[signal])
        return setpoints
