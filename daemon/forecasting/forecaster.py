"""The best that is known of each input's later values, and how well that has turned out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from plantdispatch.daemon.forecasting.files import WatchedFiles
from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.models.forecast.profile import DaySlots, Profile
from plantdispatch.models.forecast.scores import Method, PendingForecast, Scorer
from plantdispatch.models.forecast.series import UNKNOWN, Floats, StepSeries
from plantdispatch.models.plant.description import Plant

_SCORED_LEAD_HOURS = (1.0, 6.0, 24.0)
_DAY = 86400.0


@dataclass(frozen=True)
class Expectation:
    """One input's later values, from the best source first. What none covers stays at the reading."""

    reading: float
    known: StepSeries = UNKNOWN  # a tariff, or perfect foresight
    filed: StepSeries = UNKNOWN
    learnt: StepSeries = UNKNOWN

    def means(self, edges: Floats) -> list[float]:
        """Forecasts keep five digits, which is more than they know and keeps the journal small."""
        whole = StepSeries(edges[[0, -1]], np.array([self.reading]))
        for course in (self.learnt, self.filed, self.known):
            whole = whole if course is UNKNOWN else course.or_else(whole)
        means, certain = whole.means(edges), ~np.isnan(self.known.means(edges))
        exact = certain | np.isclose(means, self.reading, rtol=1e-12, atol=0)
        return [float(mean if kept else f"{mean:.5g}") for mean, kept in zip(means, exact, strict=True)]

    def forecast_at(self, moment: float) -> tuple[Method, float] | None:
        known, filed, learnt = (
            float(c.at(np.array([moment]))[0]) for c in (self.known, self.filed, self.learnt)
        )
        if not math.isnan(known):
            return None
        if not math.isnan(filed):
            return "file", filed
        return ("persistence", self.reading) if math.isnan(learnt) else ("history", learnt)


class Forecaster:
    def __init__(self, plant: Plant, tariffs: Tariffs, horizon: float, replaying: bool) -> None:
        self._plant, self._tariffs, self._horizon, self._replaying = plant, tariffs, horizon, replaying
        self.files = {name: WatchedFiles(plant, name, f) for name, f in plant.forecasts.items() if f.file}
        self.scorer = Scorer()
        steady = {name for name, forecast in plant.forecasts.items() if forecast.method == "persistence"}
        self._profiles = {name: Profile(plant.calendar) for name in plant.used_inputs if name not in steady}
        self._seen_until = -math.inf
        self._scored_hour = -math.inf
        self.refresh()

    def refresh(self) -> None:
        for files in self.files.values():
            files.refresh()

    def remember(
        self, start: float, end: float, readings: Mapping[str, float], *, past: bool = False
    ) -> None:
        """Today's files cannot say what they held in the `past`, so their inputs are not scored for it."""
        if start < self._seen_until - 1:
            return
        self._seen_until = end
        self.scorer.observe(start, end, readings)
        slots = DaySlots.covering(start, end, self._plant.timezone)
        for name in self._profiles.keys() & readings.keys():
            self._profiles[name].remember(slots, start, end, readings[name])
        if start // 3600 > self._scored_hour:
            self._scored_hour = start // 3600
            filed = {*self.files, *self._tariffs.files} if past else ()
            self._claim(start, end, {name: value for name, value in readings.items() if name not in filed})

    def expect(self, start: float, end: float, readings: Mapping[str, float]) -> dict[str, Expectation]:
        """For each input in use that has a reading for the interval from `start` to `end`."""
        last = max(start + self._horizon, end) + 1
        slots = DaySlots.covering(start, last, self._plant.timezone)
        expectations = {}
        for name in (name for name in self._plant.used_inputs if name in readings):
            known = self._published(name, start, last)
            filed = UNKNOWN
            if name in self.files:
                filed = self.files[name].course(start, last, start if self._replaying else math.inf)
            learnt = self._learnt(name, slots, start, end, readings[name])
            expectations[name] = Expectation(readings[name], known, filed, learnt)
        return expectations

    def _published(self, name: str, start: float, last: float) -> StepSeries:
        if name not in self._plant.tariffs:
            return UNKNOWN
        if self._replaying and name in self._tariffs.files:
            now = datetime.fromtimestamp(start, UTC)
            last = min(last, self._plant.tariffs[name].known_until(now, self._plant.timezone).timestamp())
        return self._tariffs.course(name, start, last)

    def _learnt(self, name: str, slots: DaySlots, start: float, end: float, reading: float) -> StepSeries:
        if name not in self._profiles:
            return UNKNOWN
        if name in self._tariffs.files:  # the last published day comes round again
            last = float(slots.edges[-1])
            day_end = self._published(name, start, last).known_from(start)
            day = self._tariffs.course(name, day_end - _DAY, day_end)
            repeated = UNKNOWN
            for count in range(1, math.ceil((last - day_end) / _DAY) + 1):
                repeated = day.shifted(count * _DAY).or_else(repeated)
            return repeated
        course, spec = self._profiles[name].expected(slots, start, end, reading), self._plant.inputs[name]
        if course is None:
            return UNKNOWN
        low, high = -math.inf if spec.min is None else spec.min, math.inf if spec.max is None else spec.max
        return StepSeries(course.edges, course.values.clip(low, high))

    def _claim(self, start: float, end: float, readings: Mapping[str, float]) -> None:
        leads = [lead for lead in _SCORED_LEAD_HOURS if end - start <= lead * 3600 <= self._horizon]
        for name, expectation in self.expect(start, end, readings).items():
            for lead in leads:
                if forecast := expectation.forecast_at(due := start + lead * 3600):
                    self.scorer.expect(PendingForecast(due, name, lead, *forecast, expectation.reading))
