"""The service's clock: a tick as each interval begins, and detection of missed intervals and clock steps."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger

from plantdispatch.daemon.service.health import Alarm
from plantdispatch.daemon.support.clock import LEAST_STEP_SECONDS, Clock
from plantdispatch.models.base.time import format_duration, interval_start

_OVERDUE_SECONDS = 1
_MOST_MISSED = 1000  # a longer pause is left as a gap, like time when the service is not running


class _NextInterval(BaseTrigger):  # type: ignore[misc]
    """Looks only ahead. APScheduler's own trigger lists every run that a jump of the clock passes over."""

    def __init__(self, interval: timedelta) -> None:
        self._interval = interval

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return interval_start(now, self._interval) + self._interval


class Ticker:
    """The scheduled job only raises a flag, so ticks never pile up or wait on a slow cycle."""

    def __init__(self, interval: timedelta) -> None:
        self._interval = interval
        self._scheduler = AsyncIOScheduler(timezone=UTC)
        self._due = asyncio.Event()
        self._last: datetime | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        self._scheduler.start()
        self._schedule()
        try:
            yield
        finally:
            self._scheduler.shutdown(wait=False)

    async def next_interval(self) -> datetime:
        """The start of the present interval, as soon as that is not the one given last."""
        while (start := interval_start(datetime.now(UTC), self._interval)) == self._last:
            self._due.clear()
            with suppress(TimeoutError):  # no tick comes if the clock is set back during the wait
                async with asyncio.timeout(self._interval.total_seconds() + _OVERDUE_SECONDS):
                    await self._due.wait()
        if self._last and start < self._last:  # or the job would wait for the clock to catch up
            self._schedule()
        self._last = start
        return start

    def _schedule(self) -> None:
        self._scheduler.add_job(
            self._tick,
            _NextInterval(self._interval),
            id="tick",
            replace_existing=True,
            coalesce=True,
            misfire_grace_time=None,
        )

    async def _tick(self) -> None:
        self._due.set()


@dataclass(frozen=True)
class MissedCycles:
    missed: list[datetime] = field(default_factory=list)  # the starts of intervals that had no cycle
    alarms: list[Alarm] = field(default_factory=list)
    step: timedelta = timedelta()  # by which the clock has been set


class MissedCycleDetector:
    def __init__(self, interval: timedelta, clock: Clock) -> None:
        self._interval, self._clock = interval, clock
        self._previous: datetime | None = None
        self._offset = clock.offset()

    def lapse_before(self, start: datetime) -> MissedCycles:
        previous, self._previous = self._previous, start
        offset, self._offset = self._offset, self._clock.offset()
        if abs(step := self._offset - offset) > LEAST_STEP_SECONDS:
            # Intervals that the clock skipped never happened, and may yet if it is set back again.
            size = format_duration(timedelta(seconds=round(abs(step))))
            alarm = Alarm("clock", "step", f"the clock was set {'on' if step > 0 else 'back'} by {size}")
            return MissedCycles([], [alarm], timedelta(seconds=step))
        if previous is None or (count := (start - previous) // self._interval - 1) < 1:
            return MissedCycles()
        missed = [previous + (n + 1) * self._interval for n in range(count if count <= _MOST_MISSED else 0)]
        return MissedCycles(missed, [Alarm("late", "", f"intervals that passed with no cycle: {count}")])
