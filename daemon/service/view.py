"""What the web layer may see of a running service."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from plantdispatch.daemon.cycle.records import Cycle
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.journal.totals import Totals
from plantdispatch.daemon.service.intervals import interval_start
from plantdispatch.models.durations import HOUR, format_duration
from plantdispatch.models.plant.description import Plant

_LEAST_GRACE = timedelta(seconds=10)
_MOST_GRACE = timedelta(minutes=2)


class ServiceView:
    """Safe to read from any thread. `clock` counts seconds and never steps."""

    def __init__(
        self,
        plant: Plant,
        interval: timedelta,
        journal: Journal,
        *,
        simulated: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.plant = plant
        self.interval = interval
        self.journal = journal
        self.simulated = simulated
        self._clock = clock
        self._latest: tuple[Cycle, float] | None = None

    @property
    def stale_after(self) -> timedelta:
        """How long a cycle stays current: one interval, and time for the next to be worked out."""
        return self.interval + min(max(self.interval, _LEAST_GRACE), _MOST_GRACE)

    def publish(self, cycle: Cycle) -> None:
        self._latest = (cycle, self._clock())

    def current(self) -> Cycle:
        """The latest cycle while it is fresh; otherwise a withheld one that says why."""
        if (latest := self._latest) is None:
            return self._withheld("the service is starting and has not finished its first cycle")
        cycle, published = latest
        if self._clock() - published > self.stale_after.total_seconds():
            limit = format_duration(self.stale_after)
            return self._withheld(f"the last advice is stale: no cycle has finished for over {limit}")
        return cycle

    def totals(self, start: datetime, end: datetime) -> Totals:
        """Journalled money and the hours it covers, for intervals that begin in [start, end)."""
        return self.journal.totals(start, end)

    def _withheld(self, reason: str) -> Cycle:
        start = interval_start(datetime.now(UTC), self.interval)
        return Cycle(start, self.interval / HOUR, self.plant.version, reason=reason)
