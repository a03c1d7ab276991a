"""The values that a plant's tariffs give its inputs, at any time."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import groupby

import numpy as np

from plantdispatch.daemon.forecasting.files import WatchedFiles
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import StepSeries
from plantdispatch.models.base.time import HOUR_MS, epoch_ms, moment_of
from plantdispatch.models.cycle.readings import NO_READING, Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant

_DAYS_KEPT = 256


@dataclass(frozen=True)
class Prices:
    values: dict[str, float]
    faults: dict[str, str]  # input to why it has no value


class Tariffs:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.files = {name: WatchedFiles(plant, name, t) for name, t in plant.tariffs.items() if t.file}
        self._day = lru_cache(_DAYS_KEPT)(self._work_out_day)
        self.refresh()

    def refresh(self) -> None:
        """Read the files that have changed."""
        for files in self.files.values():
            files.refresh()

    def check(self) -> list[str]:
        """Raises InputError for a file that is missing or broken. Returns notes on the others."""
        return checked(self._plant, "tariffs", self.files)

    def at(self, moment: datetime, hours: float = 0.0) -> Prices:
        """Each tariff's mean over the hours from `moment`, or its value at that moment."""
        span = np.array([0, max(round(hours * HOUR_MS), 1)]) + epoch_ms(moment)
        means = {name: float(self.series(name, *span).means(span)[0]) for name in self._plant.tariffs}
        values = {name: mean for name, mean in means.items() if not np.isnan(mean)}
        return Prices(values, {name: self._why_unknown(name) for name in means if name not in values})

    def fill(self, snapshot: Snapshot) -> Snapshot:
        """A tag or column of the input itself, good or bad, comes before its tariff."""
        lacking = [name for name in self._plant.tariffs if snapshot.reading(name) is NO_READING]
        if not lacking:
            return snapshot
        prices = self.at(snapshot.time, snapshot.hours)
        return snapshot.with_readings(
            {name: Reading(prices.values.get(name), "tariff", prices.faults.get(name)) for name in lacking}
        )

    def series(self, name: str, start: int, end: int) -> StepSeries:
        if name in self.files:
            return self.files[name].series(start, end)
        first, last = (moment_of(edge).astimezone(self._plant.timezone).date() for edge in (start, end))
        days = [first + timedelta(n) for n in range((last - first).days + 1)]
        starts, prices = zip(*(change for day in days for change in self._day(name, day)), strict=True)
        close = datetime.combine(last + timedelta(1), time(), self._plant.timezone).astimezone(UTC)
        return StepSeries.over(np.array([*starts, epoch_ms(close)]), prices)

    def _work_out_day(self, name: str, day: date) -> list[tuple[int, float]]:
        plant = self._plant
        prices = plant.tariffs[name].prices_on(day, plant.calendar, plant.timezone)
        return [(epoch_ms(next(run)[0]), price) for price, run in groupby(prices, lambda change: change[1])]

    def _why_unknown(self, name: str) -> str:
        cause = f"{self._plant.tariffs[name].file} has no believable price for this time"
        return "; ".join([cause, *self.files[name].faults[:1]])


def checked(plant: Plant, table: str, files: dict[str, WatchedFiles]) -> list[str]:
    faults = [f"{plant.source}: {table}.{name}.file: {f}" for name, own in files.items() for f in own.faults]
    if faults:
        raise InputError("\n".join(faults))
    return [note for own in files.values() for note in own.notes]
