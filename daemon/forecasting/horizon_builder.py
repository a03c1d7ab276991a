"""Completes each snapshot with its tariffs and the hours ahead, the same live and in replay."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from plantdispatch.daemon.forecasting.forecaster import Expectation, Forecaster
from plantdispatch.daemon.forecasting.foresight import Foresight, given
from plantdispatch.daemon.forecasting.grid import MOST_STEPS, step_edges
from plantdispatch.daemon.forecasting.tariffs import Tariffs, checked
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.forecast.profile import MEMORY
from plantdispatch.models.forecast.scores import ForecastScore
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Period

LONGEST_HORIZON = timedelta(days=14)
_MOST_LAST_ROWS = 100  # a day of quarter hours, when the clocks go back too
_NOTICE_SECONDS = 6 * 3600  # of a price file's end


def default_horizon(plant: Plant) -> timedelta:
    return timedelta(hours=24 if plant.is_time_coupled else 0)


class HorizonBuilder:
    """Give it the snapshots in time order, from one thread. With no `horizon` it only fills in tariffs.

    `replaying` hides what files had not yet published at each snapshot's time. `foresight` is a second
    pass over the snapshots being replayed, which then take the place of every forecast.
    """

    memory = MEMORY  # how far back `remember` has a use for readings

    def __init__(
        self,
        plant: Plant,
        horizon: timedelta | None = None,
        *,
        replaying: bool = False,
        foresight: Iterable[Snapshot] | None = None,
    ) -> None:
        if horizon and horizon > LONGEST_HORIZON:
            raise InputError(
                f"horizon: {format_duration(horizon)} is above the limit of {LONGEST_HORIZON.days}d"
            )
        self._plant, self._replaying = plant, replaying or foresight is not None
        self._horizon = horizon.total_seconds() if horizon else 0.0
        self.tariffs = Tariffs(plant)
        self._forecaster = Forecaster(plant, self.tariffs, self._horizon, replaying and foresight is None)
        self._foresight = None if foresight is None else Foresight(plant, foresight)

    def check(self) -> list[str]:
        """Raises InputError for a price or forecast file that is missing or broken. Returns notes."""
        return self.tariffs.check() + checked(self._plant, "forecasts", self._forecaster.files)

    def remember(self, time: datetime, hours: float, readings: Mapping[str, float]) -> None:
        """Learn from an interval before the first snapshot, oldest first. `prepare` does so for its own."""
        if self._horizon:
            past = Snapshot(time, hours, dict(readings))
            self._forecaster.remember(*_span(past), given(self._plant, past), past=True)

    def prepare(self, snapshot: Snapshot) -> Snapshot:
        if not self._replaying:
            self.tariffs.refresh()
            self._forecaster.refresh()
        snapshot = self.tariffs.fill(snapshot)
        warnings = list(self._file_warnings(snapshot))
        if self._horizon:
            snapshot = self._looking_ahead(snapshot)
        return replace(snapshot, warnings=snapshot.warnings + warnings) if warnings else snapshot

    def scores(self) -> list[ForecastScore]:
        """How far each input's forecasts have been from its readings, 1, 6 and 24 hours ahead."""
        return self._forecaster.scorer.scores()

    def _looking_ahead(self, snapshot: Snapshot) -> Snapshot:
        (start, end), readings = _span(snapshot), given(self._plant, snapshot)
        expectations = self._forecaster.expect(start, end, readings)
        if self._foresight:
            return self._foreseeing(snapshot, self._foresight, expectations)
        measured = {name: value for name, value in readings.items() if name not in snapshot.substitutions}
        self._forecaster.remember(start, end, measured)
        edges = self._edges(start, end, start + self._horizon, expectations)
        return replace(snapshot, outlook=self._periods(edges, expectations))

    def _foreseeing(
        self, snapshot: Snapshot, foresight: Foresight, expected: dict[str, Expectation]
    ) -> Snapshot:
        """Rows that are few enough are the steps themselves, as they are in a single plan."""
        start, end = _span(snapshot)
        foresight.advance(start, start + self._horizon)
        record_end = max([end, *foresight.edges[-1:]])
        last = max(min(start + self._horizon, record_end), end)
        rows = [end, *(edge for edge in foresight.edges if end + 1e-3 < edge < last - 1e-3), last]
        few = len(rows) <= (_MOST_LAST_ROWS if last >= record_end else MOST_STEPS)
        edges = sorted(set(rows)) if few else self._edges(start, end, last, expected)
        for name, course in foresight.courses().items():
            if name in expected:
                expected[name] = replace(expected[name], known=course.or_else(expected[name].known))
            elif name in snapshot.readings:
                expected[name] = Expectation(snapshot.readings[name], course)
        return replace(snapshot, outlook=self._periods(edges, expected), outlook_is_final=last >= record_end)

    def _edges(
        self, start: float, end: float, last: float, expected: Mapping[str, Expectation]
    ) -> list[float]:
        changes = {name: expectation.known.changes(end, last) for name, expectation in expected.items()}
        by_clock = [edge for name, own in changes.items() if name not in self.tariffs.files for edge in own]
        by_file = [edge for name in self.tariffs.files for edge in changes.get(name, ())]
        return step_edges(start, round(end - start, 3), last, self._plant.timezone, by_clock, by_file)

    def _periods(self, edges: list[float], expectations: Mapping[str, Expectation]) -> list[Period]:
        periods = [Period(datetime.fromtimestamp(a, UTC), (b - a) / 3600, {}) for a, b in pairwise(edges)]
        for name, expectation in expectations.items() if periods else ():
            values = expectation.means(np.array(edges))
            if name not in self._plant.inputs:  # a unit is available only if it is so throughout
                values = [float(value > 1 - 1e-9) for value in values]
            for period, value in zip(periods, values, strict=True):
                if value != expectation.reading:
                    period.inputs[name] = value
        return periods

    def _file_warnings(self, snapshot: Snapshot) -> Iterator[str]:
        start, end = _span(snapshot)
        forecasts = self._forecaster.files if self._horizon and not self._foresight else {}
        for name, files in (*self.tariffs.files.items(), *forecasts.items()):
            yield from (f"{name}: {fault}" for fault in files.faults)
            yield from () if self._replaying else (note for note in files.notes if "converted" not in note)
        for name, files in self.tariffs.files.items() if not self._replaying else ():
            last = files.course(start, end + _NOTICE_SECONDS).known_from(start)
            if end <= last < end + _NOTICE_SECONDS:
                when = datetime.fromtimestamp(last, self._plant.timezone)
                yield f"{name}: {self._plant.tariffs[name].file} has no price from {when:%Y-%m-%d %H:%M}"
        for name, files in forecasts.items():
            if not files.faults and files.course(end, end + 1).known_from(end) == end:
                yield f"{name}: {self._plant.forecasts[name].file} has no forecast for this time"


def _span(snapshot: Snapshot) -> tuple[float, float]:
    start = snapshot.time.timestamp()
    return start, start + round(snapshot.hours * 3600, 3)
