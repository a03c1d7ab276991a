"""The books of history files, kept in memory as they are replayed."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from plantdispatch.daemon.replay.running.cycles import ReplayedCycle
from plantdispatch.models.base.time import HOUR, HOUR_MS, MINUTE_MS, epoch_ms, moment_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.totals import rates_of, terms_of
from plantdispatch.models.statement.books import Row, Sums, Version

_ROW_MS = 5 * MINUTE_MS


class ReplayedBooks:
    """Give `add` each interval of a replay, in time order."""

    def __init__(self, plant: Plant, origin: str) -> None:
        self._plant, self.origin = plant, origin
        self.versions = [Version(plant.version, None, Path(plant.source).name, plant.text)]
        self._times: list[datetime] = []
        self._sums: list[Counter[str]] = []
        self._end: datetime | None = None

    def add(self, outcome: ReplayedCycle) -> None:
        cycle = outcome.cycle
        if not self._times or epoch_ms(cycle.time) // _ROW_MS > epoch_ms(self._times[-1]) // _ROW_MS:
            self._times.append(cycle.time)
            self._sums.append(Counter())
        rates = rates_of(cycle.savings) if cycle.solution else None
        self._sums[-1].update(terms_of(rates, cycle.hours, cycle.savings.uncounted))
        self._sums[-1].update(cycle.statement_terms(cycle.hours))
        self._end = cycle.time + cycle.hours * HOUR

    def extent(self) -> tuple[datetime, datetime]:
        assert self._end
        return self._times[0], self._end

    def plant_before(self, moment: datetime) -> Plant:
        return self._plant

    def sums(self, start: datetime, end: datetime) -> Sums:
        total: Counter[str] = Counter()
        for row in self.rows(start, end):
            total.update(row.sums)
        return total

    def rows(self, start: datetime, end: datetime, *, hourly: bool = False) -> Iterable[Row]:
        within = slice(bisect_left(self._times, start), bisect_left(self._times, end))
        rows = list(map(Row, self._times[within], self._sums[within]))
        if not hourly:
            return rows
        hours: dict[int, Counter[str]] = {}
        for row in rows:
            hours.setdefault(epoch_ms(row.time) // HOUR_MS, Counter()).update(row.sums)
        return [Row(moment_of(hour * HOUR_MS), sums) for hour, sums in hours.items()]
