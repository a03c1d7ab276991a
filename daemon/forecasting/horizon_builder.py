"""Completes each snapshot with its tariffs and the hours ahead, the same live and in replay."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from plantdispatch.daemon.forecasting.forecaster import Forecaster, InputForecast
from plantdispatch.daemon.forecasting.foresight import Foresight, given, span_of
from plantdispatch.daemon.forecasting.tariffs import Tariffs, checked
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR_MS, duration_ms, format_duration, local_text, moment_of
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.dispatch.schedule.time_grid import MOST_STEPS, step_edges, tail_edges
from plantdispatch.models.forecast.profile import MEMORY
from plantdispatch.models.forecast.scores import ForecastScore
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Period

LONGEST_HORIZON = timedelta(days=14)
_MOST_LAST_ROWS = 100  # a day of quarter hours, when the clocks go back too
_NOTICE_MS = 6 * HOUR_MS  # of a price file's end


def default_horizon(plant: Plant) -> timedelta:
    """A day for a plant in which one period bears on the next, and none otherwise."""
    return timedelta(hours=24 if plant.is_time_coupled else 0)


class HorizonBuilder:
    """Adds tariffs and the forecast periods to snapshots, which must come in time order from one thread.

    With no `horizon` it only fills in tariffs.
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
        self._horizon = duration_ms(horizon) if horizon else 0
        self.tariffs = Tariffs(plant)
        self._forecaster = Forecaster(plant, self.tariffs, self._horizon, replaying and foresight is None)
        self._foresight = None if foresight is None else Foresight(plant, foresight)

    def check(self) -> list[str]:
        """Raises InputError for a price or forecast file that is missing or broken. Returns notes."""
        return self.tariffs.check() + checked(self._plant, "forecasts", self._forecaster.files)

    def remember(self, time: datetime, hours: float, readings: Mapping[str, float]) -> None:
        """Learn from an interval before the first snapshot, oldest first. `prepare` does so for its own."""
        if self._horizon:
            past = Snapshot.of(time, hours, readings)
            self._forecaster.remember(*span_of(past), given(self._plant, past), past=True)

    def prepare(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with its tariffs, its horizon and any warnings about price or forecast files."""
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
        (start, end), readings = span_of(snapshot), given(self._plant, snapshot)
        last = start + self._horizon
        # One reading says nothing about next week, so a tail waits for a day of history.
        beyond = tail_edges(self._plant, last) if last > end and self._forecaster.knows_a_day(start) else []
        forecasts = self._forecaster.forecast(start, end, readings, until=max(beyond, default=0))
        trusted = snapshot.trusted
        self._forecaster.remember(start, end, {name: x for name, x in readings.items() if name in trusted})
        tail = [replace(period, is_tail=True) for period in self._periods(beyond, forecasts)]
        if self._foresight:
            snapshot = self._foreseeing(snapshot, self._foresight, forecasts)
        else:
            snapshot = replace(
                snapshot, outlook=self._periods(self._edges(start, end, last, forecasts), forecasts)
            )
        has_tail = snapshot.outlook and not snapshot.outlook_is_final
        return replace(snapshot, outlook=snapshot.outlook + tail) if has_tail else snapshot

    def _foreseeing(
        self, snapshot: Snapshot, foresight: Foresight, forecasts: dict[str, InputForecast]
    ) -> Snapshot:
        """Add the horizon from the recorded rows. If they are few enough, each is a period of its own."""
        start, end = span_of(snapshot)
        foresight.advance(start, start + self._horizon)
        record_end = max([end, *foresight.edges[-1:]])
        last = max(min(start + self._horizon, record_end), end)
        rows = [end, *(edge for edge in foresight.edges if end < edge < last), last]
        few = len(rows) <= (_MOST_LAST_ROWS if last >= record_end else MOST_STEPS)
        edges = sorted(set(rows)) if few else self._edges(start, end, last, forecasts)
        for name, series in foresight.series().items():
            if name in forecasts:
                forecasts[name] = replace(forecasts[name], known=series.or_else(forecasts[name].known))
            elif (value := snapshot.reading(name).value) is not None:
                forecasts[name] = InputForecast(value, series)
        return replace(snapshot, outlook=self._periods(edges, forecasts), outlook_is_final=last >= record_end)

    def _edges(self, start: int, end: int, last: int, forecasts: Mapping[str, InputForecast]) -> list[int]:
        changes = {name: forecast.known.changes(end, last) for name, forecast in forecasts.items()}
        by_clock = [edge for name, own in changes.items() if name not in self.tariffs.files for edge in own]
        by_file = [edge for name in self.tariffs.files for edge in changes.get(name, ())]
        return step_edges(start, end - start, last, self._plant.timezone, by_clock, by_file)

    def _periods(self, edges: list[int], forecasts: Mapping[str, InputForecast]) -> list[Period]:
        periods = [Period(moment_of(a), (b - a) / HOUR_MS, {}) for a, b in pairwise(edges)]
        for name, forecast in forecasts.items() if periods else ():
            values = forecast.means(np.array(edges))
            if name not in self._plant.inputs:  # a unit is available only if it is so throughout
                values = [float(value > 1 - 1e-9) for value in values]
            for period, value in zip(periods, values, strict=True):
                if value != forecast.reading:
                    period.inputs[name] = value
        return periods

    def _file_warnings(self, snapshot: Snapshot) -> Iterator[str]:
        start, end = span_of(snapshot)
        forecasts = self._forecaster.files if self._horizon and not self._foresight else {}
        for name, files in (*self.tariffs.files.items(), *forecasts.items()):
            yield from (f"{name}: {fault}" for fault in files.faults)
            yield from () if self._replaying else (note for note in files.notes if "converted" not in note)
        for name, files in self.tariffs.files.items() if not self._replaying else ():
            last = files.series(start, end + _NOTICE_MS).known_until(start)
            if end <= last < end + _NOTICE_MS:
                when = local_text(moment_of(last), self._plant.timezone)
                yield f"{name}: {self._plant.tariffs[name].file} has no price from {when}"
        for name, files in forecasts.items():
            if not files.faults and files.series(end, end + 1).known_until(end) == end:
                yield f"{name}: {self._plant.forecasts[name].file} has no forecast for this time"
