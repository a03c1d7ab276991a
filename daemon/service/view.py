"""What the web layer may see of a running service."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.service.health import Alarm, TagHealth
from plantdispatch.daemon.service.metrics import Metrics
from plantdispatch.daemon.service.what_if import WhatIf, WhatIfWorker
from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.time import HOUR, format_duration, interval_start, steady_seconds
from plantdispatch.models.cycle.actions import is_broken
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.forecast.scores import ForecastScore
from plantdispatch.models.plant.description import Plant

_LEAST_GRACE = timedelta(seconds=10)
_MOST_GRACE = timedelta(minutes=2)


@dataclass(frozen=True)
class Basis:
    """What a cycle was worked out from."""

    snapshot: Snapshot  # as the solver was given it, with the actions and the outlook
    state: State  # before the cycle


class ServiceView:
    """Safe to read from any thread. `clock` counts seconds and never steps."""

    def __init__(
        self,
        plant: Plant,
        interval: timedelta,
        journal: Journal,
        *,
        simulated: bool = False,
        clock: Callable[[], float] = steady_seconds,
    ) -> None:
        self.plant = plant
        self.interval = interval
        self.journal = journal
        self.simulated = simulated
        self.basis: Basis | None = None  # of the latest cycle, if it reached the solver
        self.alarms: list[Alarm] = []
        self.forecast_scores: list[ForecastScore] = []
        self.write_back: str | None = None  # what it is doing, or why not; None if the service never writes
        self.count_backlog: Callable[[], int] | None = None
        self.refresh: Callable[[], object] = lambda: None  # asks for this interval's advice to be redone
        self.metrics = Metrics()
        self.desk = WhatIfWorker()
        self._clock = clock
        self._latest: tuple[Cycle, float, Collection[int] | None] | None = None
        self._tags: tuple[list[TagHealth], float] = ([], clock())
        self._watch_metrics()

    @property
    def stale_after(self) -> timedelta:
        """How long a cycle stays current: one interval, and time for the next to be worked out."""
        return self.interval + min(max(self.interval, _LEAST_GRACE), _MOST_GRACE)

    @property
    def has_cycle(self) -> bool:
        return self._latest is not None

    @property
    def is_stale(self) -> bool:
        """Whether cycles have stopped finishing."""
        latest = self._latest
        return latest is not None and self._clock() - latest[1] > self.stale_after.total_seconds()

    def publish(self, cycle: Cycle, heeded: Collection[int] | None = None) -> None:
        """Show a cycle. `heeded` has the ids of the actions that it was worked out with."""
        self._latest = (cycle, self._clock(), heeded)

    def revise(self, cycle: Cycle, heeded: Collection[int] | None = None) -> None:
        """Replace the latest cycle with one from the same readings, which are no fresher for it."""
        if self._latest:
            self._latest = (cycle, self._latest[1], heeded)

    def current(self) -> Cycle:
        """The latest cycle while it is fresh and breaks no restriction; else a withheld one."""
        if (latest := self._latest) is None:
            return self._withheld("the service is starting and has not finished its first cycle")
        cycle, _, heeded = latest
        if self.is_stale:
            limit = format_duration(self.stale_after)
            return self._withheld(f"the last advice is stale: no cycle has finished for over {limit}")
        if cycle.solution and heeded is not None:
            for action in self.journal.actions.remembered(self.journal.clock.now()):
                if action.id not in heeded and is_broken(action, cycle.solution.values):
                    return self._withheld("the advice is being worked out again for an operator's action")
        return cycle

    def confirm_losses(self, who: str) -> None:
        """Record that `who` has entered again whatever the journal lost. Raises JournalError."""
        journal, losses = self.journal, self.journal.losses.standing
        for number in (damaged := journal.actions.damaged):
            journal.actions.end(number, who, journal.clock.now())
        journal.losses.confirm(who, losses)
        if losses or damaged:
            journal.events.announce("info", "service", f"{who} has confirmed the restrictions in force")
        self.refresh()

    def publish_tags(self, tags: list[TagHealth]) -> None:
        self._tags = (tags, self._clock())

    def tags(self) -> list[TagHealth]:
        """Every tag that has a node, as last polled, with its ages as of now."""
        tags, published = self._tags
        since = self._clock() - published
        return [
            replace(
                tag,
                age_seconds=_later(tag.age_seconds, since),
                unchanged_seconds=_later(tag.unchanged_seconds, since),
            )
            for tag in tags
        ]

    def backlog(self) -> int | None:
        """Cycles that wait for InfluxDB. None without one, or while the journal cannot say."""
        try:
            return self.count_backlog() if self.count_backlog else None
        except RunError:
            return None

    def metrics_text(self) -> str:
        """Prometheus's text format, to be served as `metrics.CONTENT_TYPE`."""
        return self.metrics.text()

    async def what_if(self, inputs: Mapping[str, float], fixed: Mapping[str, float]) -> WhatIf:
        """The present conditions against changed ones. Raises InputError or RunError.

        Await it on the service's own event loop.
        """
        basis = (self.basis.snapshot, self.basis.state) if self.basis else None
        return await self.desk.ask(self.plant, self.current(), inputs, fixed, basis)

    def _watch_metrics(self) -> None:
        watch = self.metrics.watch
        watch("advice_fresh", "1 while there is current advice.", lambda: self.current().solution is not None)
        watch("gap", "The advice's proven relative distance to the optimum.", self._gap)
        watch("bad_tags", "Tags with no good reading.", lambda: self._count_tags("bad", "substituted"))
        watch("substituted_tags", "Bad tags that have a stand-in.", lambda: self._count_tags("substituted"))
        watch("influxdb_backlog", "Cycles that wait for InfluxDB.", self.backlog)

    def _gap(self) -> float | None:
        solution = self.current().solution
        return solution.gap if solution else None

    def _count_tags(self, *qualities: str) -> int:
        return sum(tag.quality in qualities for tag in self._tags[0])

    def _withheld(self, reason: str) -> Cycle:
        start = interval_start(self.journal.clock.now(), self.interval)
        return Cycle(start, self.interval / HOUR, self.plant.version, reason=reason)


def _later(seconds: float | None, by: float) -> float | None:
    return None if seconds is None else seconds + by
