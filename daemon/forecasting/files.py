"""Price and forecast files, read again whenever they change."""

import math
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

from plantdispatch.daemon.forecasting.reading import read_series
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.forecast.series import UNKNOWN, StepSeries
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.forecasts import ForecastSource

_SETTLING_SECONDS = 2.0  # a file that changed more lately than this may be half written


@dataclass(frozen=True)
class _Edition:
    stamp: tuple[int, ...] = ()
    course: StepSeries = UNKNOWN  # of the last reading that succeeded
    notes: tuple[str, ...] = ()
    fault: str | None = None


class WatchedFiles:
    """The files of one input. Where several overlap, the one that begins latest is taken."""

    def __init__(self, plant: Plant, name: str, source: ForecastSource) -> None:
        self._plant, self._name, self._source = plant, name, source
        self._folder = Path(plant.source).parent.absolute()
        self._editions: dict[Path, _Edition] = {}

    @property
    def faults(self) -> list[str]:
        found = [edition.fault for edition in self._editions.values() if edition.fault]
        return found if self._editions else [f"{self._folder / str(self._source.file)}: no such file"]

    @property
    def notes(self) -> list[str]:
        return [note for edition in self._editions.values() for note in edition.notes]

    def refresh(self) -> None:
        named = self._folder / str(self._source.file)
        paths = sorted(named.parent.glob(named.name.replace("**", "*"))) if "*" in named.name else [named]
        self._editions = {path: self._latest(path) for path in paths}

    def course(self, start: float, end: float, begun_by: float = math.inf) -> StepSeries:
        """The values between two times, from the files whose first row is not after `begun_by`."""
        merged = UNKNOWN
        for course in sorted((e.course for e in self._editions.values()), key=lambda c: float(c.edges[0])):
            if course.edges[0] < end and course.edges[0] <= begun_by and course.edges[-1] > start:
                part = course.between(start, end)
                merged = part if merged is UNKNOWN else part.or_else(merged)
        return merged

    def _latest(self, path: Path) -> _Edition:
        """A file that has turned bad or gone leaves its last good rows in force, each for its own time."""
        known = self._editions.get(path, _Edition())
        try:
            status = path.stat()
            settling = known.course is not UNKNOWN and abs(time.time() - status.st_mtime) < _SETTLING_SECONDS
            if _stamp(status) == known.stamp or settling:
                return known
            fresh = _Edition(_stamp(status), *read_series(self._plant, self._name, self._source, path))
            return fresh if _stamp(path.stat()) == fresh.stamp else known
        except OSError as error:
            return replace(known, stamp=(), fault=f"{path}: cannot be read: {error.strerror}")
        except InputError as error:
            return replace(known, stamp=_stamp(status), fault=str(error))


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
