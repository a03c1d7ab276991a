"""Price and forecast files, read again whenever they change."""

import math
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

from plantdispatch.daemon.forecasting.reading import read_series
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import UNKNOWN, StepSeries
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.forecasts import ForecastSource

_WRITING_SECONDS = 2.0  # a file that changed more lately than this may be half written


@dataclass(frozen=True)
class _Version:
    stamp: tuple[int, ...] = ()
    series: StepSeries = UNKNOWN  # of the last reading that succeeded
    notes: tuple[str, ...] = ()
    fault: str | None = None


class WatchedFiles:
    """The files of one input. Where several overlap, the one that begins latest is taken."""

    def __init__(self, plant: Plant, name: str, source: ForecastSource) -> None:
        self._plant, self._name, self._source = plant, name, source
        self._folder = Path(plant.source).parent.absolute()
        self._versions: dict[Path, _Version] = {}

    @property
    def faults(self) -> list[str]:
        found = [version.fault for version in self._versions.values() if version.fault]
        return found if self._versions else [f"{self._folder / str(self._source.file)}: no such file"]

    @property
    def notes(self) -> list[str]:
        return [note for version in self._versions.values() for note in version.notes]

    def refresh(self) -> None:
        """Read the files that have changed."""
        named = self._folder / str(self._source.file)
        paths = sorted(named.parent.glob(named.name.replace("**", "*"))) if "*" in named.name else [named]
        self._versions = {path: self._latest(path) for path in paths}

    def series(self, start: int, end: int, begun_by: float = math.inf) -> StepSeries:
        """The values between two times, from the files whose first row is not after `begun_by`."""
        merged = UNKNOWN
        for series in sorted((e.series for e in self._versions.values()), key=lambda c: c.starts[0]):
            if series.starts[0] < end and series.starts[0] <= begun_by and series.ends[-1] > start:
                part = series.between(start, end)
                merged = part if merged is UNKNOWN else part.or_else(merged)
        return merged

    def _latest(self, path: Path) -> _Version:
        """The file as it now is. One that is broken or gone keeps its last good rows, and gains a fault."""
        known = self._versions.get(path, _Version())
        try:
            status = path.stat()
            being_written = (
                known.series is not UNKNOWN and abs(time.time() - status.st_mtime) < _WRITING_SECONDS
            )
            if _stamp(status) == known.stamp or being_written:
                return known
            fresh = _Version(_stamp(status), *read_series(self._plant, self._name, self._source, path))
            return fresh if _stamp(path.stat()) == fresh.stamp else known
        except OSError as error:
            return replace(known, stamp=(), fault=f"{path}: cannot be read: {error.strerror}")
        except InputError as error:
            return replace(known, stamp=_stamp(status), fault=str(error))


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
