"""The inputs' usual workday and day off, hour by hour, for planning the rest of a billing month.

Unlike a forecast's `Profile` it is a few running means, so that a cycle can carry it in its state.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.forecast.misses import Misses
from plantdispatch.models.spec.calendar import Calendar

_DAYS_AVERAGED = 7.0
_LEAST_HOURS_SEEN = 20  # of the 24 on the clock


@dataclass(frozen=True)
class UsualDays:
    """Each list has the 24 hours of a day off, and then those of a workday."""

    seen: list[float] = field(default_factory=lambda: [0.0] * 48)  # the hours behind each mean
    means: dict[str, list[float]] = field(default_factory=dict)  # by input
    misses: Misses = field(default_factory=Misses)  # of the forecasts of the demands behind peaks

    @property
    def is_known(self) -> bool:
        """Whether nearly a whole day has been seen."""
        return sum(self.seen[hour] + self.seen[24 + hour] > 0.5 for hour in range(24)) >= _LEAST_HOURS_SEEN

    def learnt(self, local: datetime, hours: float, inputs: Mapping[str, float], calendar: Calendar) -> Self:
        """The usual days with one more interval, which begins at `local` on the plant's clock."""
        seen, time = list(self.seen), local.astimezone(UTC)
        means = {name: list(self.means.get(name) or [value] * 48) for name, value in inputs.items()}
        left = min(hours, 24 * _DAYS_AVERAGED)
        while left > 1e-9:
            clock = time.astimezone(local.tzinfo)
            part = min(left, 1 - clock.minute / 60 - clock.second / 3600)
            slot = 24 * calendar.is_workday(clock.date()) + clock.hour
            seen[slot] = min(seen[slot] + part, _DAYS_AVERAGED)
            for name, value in inputs.items():
                means[name][slot] += (value - means[name][slot]) * part / seen[slot]
            time, left = time + part * HOUR, left - part
        return type(self)(seen, means, self.misses)

    def at(self, hour: int, *, workday: bool) -> dict[str, float]:
        """The inputs in an hour of the clock, or else in the nearest hour that has been seen."""
        kinds = (24 * workday, 24 * (not workday))
        slots = (kind + (hour - back) % 24 for back in range(24) for kind in kinds)
        slot = next((slot for slot in slots if self.seen[slot]), None)
        return {} if slot is None else {name: means[slot] for name, means in self.means.items()}
