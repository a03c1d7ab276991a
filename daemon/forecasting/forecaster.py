"""Forecasts of the inputs, from tariffs, files and each input's own past. Times are in milliseconds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.daemon.forecasting.files import WatchedFiles
from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.models.base.series import UNKNOWN, StepSeries
from plantdispatch.models.base.time import DAY_MS, HOUR_MS, Instants, epoch_ms, moment_of
from plantdispatch.models.forecast.profile import DaySlots, Profile
from plantdispatch.models.forecast.scores import Method, PendingForecast, Scorer
from plantdispatch.models.plant.description import Plant

_SCORED_LEAD_HOURS = (1.0, 6.0, 24.0)


@dataclass(frozen=True)
class InputForecast:
    """One input's later values, from the best source first. What none covers stays at the reading."""

    reading: float
    known: StepSeries = UNKNOWN  # a tariff, or perfect foresight
    from_file: StepSeries = UNKNOWN
    learnt: StepSeries = UNKNOWN

    def means(self, edges: Instants) -> list[float]:
        """The mean between each two edges. Forecasts are rounded to five digits, which packs well."""
        whole = StepSeries.over(edges[[0, -1]], [self.reading])
        for series in (self.learnt, self.from_file, self.known):
            whole = whole if series is UNKNOWN else series.or_else(whole)
        means, certain = whole.means(edges), ~np.isnan(self.known.means(edges))
        exact = certain | np.isclose(means, self.reading, rtol=1e-12, atol=0)
        return [float(mean if kept else f"{mean:.5g}") for mean, kept in zip(means, exact, strict=True)]

    def forecast_at(self, moment: int) -> tuple[Method, float] | None:
        """The method and value of the forecast for a time, or None where the value is known for certain."""
        known, filed, learnt = (
            float(c.at(np.array([moment]))[0]) for c in (self.known, self.from_file, self.learnt)
        )
        if not math.isnan(known):
            return None
        if not math.isnan(filed):
            return "file", filed
        return ("persistence", self.reading) if math.isnan(learnt) else ("history", learnt)


class Forecaster:
    """Learns from each interval's readings, and forecasts each input `horizon` milliseconds ahead."""

    def __init__(self, plant: Plant, tariffs: Tariffs, horizon: int, replaying: bool) -> None:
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

    def remember(self, start: int, end: int, readings: Mapping[str, float], *, past: bool = False) -> None:
        """Learn from an interval and score the forecasts for it.

        For a `past` interval, inputs with files are not scored: what the files held then is not known.
        """
        if start < self._seen_until - 1000:
            return
        self._seen_until = end
        self.scorer.observe(start, end, readings)
        slots = DaySlots.covering(start, end, self._plant.timezone)
        for name in self._profiles.keys() & readings.keys():
            self._profiles[name].remember(slots, start, end, readings[name])
        if start // HOUR_MS > self._scored_hour:
            self._scored_hour = start // HOUR_MS
            filed = {*self.files, *self._tariffs.files} if past else ()
            self._note_forecasts(
                start, end, {name: value for name, value in readings.items() if name not in filed}
            )

    def knows_a_day(self, now: int) -> bool:
        """Whether a usual day has been learnt for some input, or none needs one."""
        today = moment_of(now).astimezone(self._plant.timezone).date()
        needed = [profile for name, profile in self._profiles.items() if name not in self._plant.tariffs]
        return not needed or any(profile.knows_a_day(today) for profile in needed)

    def forecast(
        self, start: int, end: int, readings: Mapping[str, float], until: int = 0
    ) -> dict[str, InputForecast]:
        """The forecast of each input in use that has a reading for the interval from `start` to `end`.

        It covers the horizon, and goes on to `until` if that is later.
        """
        last = max(start + self._horizon, end, until) + 1000
        slots = DaySlots.covering(start, last, self._plant.timezone)
        forecasts = {}
        for name in (name for name in self._plant.used_inputs if name in readings):
            known = self._published(name, start, last)
            filed = UNKNOWN
            if name in self.files:
                filed = self.files[name].series(start, last, start if self._replaying else math.inf)
            learnt = self._learnt(name, slots, start, end, readings[name])
            forecasts[name] = InputForecast(readings[name], known, filed, learnt)
        return forecasts

    def _published(self, name: str, start: int, last: int) -> StepSeries:
        if name not in self._plant.tariffs:
            return UNKNOWN
        if self._replaying and name in self._tariffs.files:
            known_until = self._plant.tariffs[name].known_until(moment_of(start), self._plant.timezone)
            last = min(last, epoch_ms(known_until))
        return self._tariffs.series(name, start, last)

    def _learnt(self, name: str, slots: DaySlots, start: int, end: int, reading: float) -> StepSeries:
        if name not in self._profiles:
            return UNKNOWN
        if name in self._tariffs.files:  # the last published day comes round again
            last = int(slots.edges[-1])
            day_end = self._published(name, start, last).known_until(start)
            day = self._tariffs.series(name, day_end - DAY_MS, day_end)
            repeated = UNKNOWN
            for count in range(1, math.ceil((last - day_end) / DAY_MS) + 1):
                repeated = day.shifted(count * DAY_MS).or_else(repeated)
            return repeated
        series, spec = self._profiles[name].expected(slots, start, end, reading), self._plant.inputs[name]
        if series is None:
            return UNKNOWN
        low, high = -math.inf if spec.min is None else spec.min, math.inf if spec.max is None else spec.max
        return replace(series, values=series.values.clip(low, high))

    def _note_forecasts(self, start: int, end: int, readings: Mapping[str, float]) -> None:
        leads = [lead for lead in _SCORED_LEAD_HOURS if end - start <= lead * HOUR_MS <= self._horizon]
        for name, own in self.forecast(start, end, readings).items():
            for lead in leads:
                if forecast := own.forecast_at(due := start + round(lead * HOUR_MS)):
                    self.scorer.expect(PendingForecast(due, name, lead, *forecast, own.reading))
