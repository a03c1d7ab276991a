"""The service's clock: one tick as each interval begins."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from plantdispatch.models.base.time import EPOCH, interval_start

_OVERDUE_SECONDS = 1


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
            "interval",
            seconds=self._interval.total_seconds(),
            start_date=EPOCH,
            id="tick",
            replace_existing=True,
            coalesce=True,
            misfire_grace_time=None,
        )

    async def _tick(self) -> None:
        self._due.set()
