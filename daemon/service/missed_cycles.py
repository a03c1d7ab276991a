"""Telling a service that ran late from a clock that was set."""

import time
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from plantdispatch.daemon.service.health import Alarm
from plantdispatch.models.base.time import format_duration, steady_seconds

_LEAST_STEP_SECONDS = 2
_MOST_MISSED = 1000  # a longer pause is left as a gap, like time when the service is not running


@dataclass(frozen=True)
class MissedCycles:
    missed: list[datetime] = field(default_factory=list)  # the starts of intervals that had no cycle
    alarms: list[Alarm] = field(default_factory=list)


class MissedCycleDetector:
    def __init__(self, interval: timedelta) -> None:
        self._interval = interval
        self._previous: datetime | None = None
        self._offset = _clock_offset()

    def lapse_before(self, start: datetime) -> MissedCycles:
        previous, self._previous = self._previous, start
        offset, self._offset = self._offset, _clock_offset()
        if abs(step := self._offset - offset) > _LEAST_STEP_SECONDS:
            # Intervals that the clock skipped never happened, and may yet if it is set back again.
            size = format_duration(timedelta(seconds=round(abs(step))))
            return MissedCycles(
                [], [Alarm("clock", "step", f"the clock was set {'on' if step > 0 else 'back'} by {size}")]
            )
        if previous is None or (count := (start - previous) // self._interval - 1) < 1:
            return MissedCycles()
        missed = [previous + (n + 1) * self._interval for n in range(count if count <= _MOST_MISSED else 0)]
        return MissedCycles(missed, [Alarm("late", "", f"intervals that passed with no cycle: {count}")])


def _clock_offset() -> float:
    return time.time() - steady_seconds()
