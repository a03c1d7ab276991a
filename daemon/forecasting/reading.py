"""Reading one price or forecast file. Unlike in history, no gap is bridged."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.sample_hold import row_lengths
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import StepSeries
from plantdispatch.models.base.time import HOUR_MS
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.forecasts import ForecastSource

_ANY_GAP = timedelta(days=36500)
_TAIL_BYTES = 4096


def read_series(
    plant: Plant, name: str, source: ForecastSource, path: Path
) -> tuple[StepSeries, tuple[str, ...]]:
    """The values, and notes on what was converted or left out. Raises InputError or OSError."""
    spec = plant.inputs[name]
    alone = replace(plant, inputs={name: spec}, tags={name: source.as_tag()}, tariffs={})
    alone = replace(alone, buses={}, markets={}, stores={}, units={}, tallies={})
    options = ReadOptions(partial=True, max_gap=_ANY_GAP, on_change=source.max_gap is not None)
    with _whole_lines(path) as readable:
        try:
            history = read_history(alone, [readable], options)
        except InputError as error:
            raise InputError(str(error).replace(str(readable), str(path))) from None
    series = history.series[name]
    values = [np.nan if spec.fault(value) else value for value in series.values.tolist()]
    ends = series.ends if source.max_gap else series.starts + row_lengths(series.starts, HOUR_MS)
    notes = [note for note in history.notes if "--max-gap" not in note and "--on-change" not in note]
    if readable != path:
        notes.append(
            f"{path.name}: the last line may be cut short, and is not used; end it with a line break"
        )
    return StepSeries.of(series.starts, ends, values), tuple(notes)


@contextmanager
def _whole_lines(path: Path) -> Iterator[Path]:
    """The file without a last line that may be cut short, whose number could pass for a low price."""
    if not path.is_file() or not _may_be_cut(path):
        yield path
        return
    with TemporaryDirectory() as folder:
        content, copy = path.read_bytes(), Path(folder, path.name)
        end = content.rindex(b"\n") + 1
        copy.write_bytes(content[: end + (content[end : end + 1] == b"\0" and end % 2)])  # UTF-16
        yield copy


def _may_be_cut(path: Path) -> bool:
    with path.open("rb") as file:
        is_workbook = file.read(2) in (b"PK", b"\xd0\xcf")
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        *lines, last = (line.rstrip(b"\r") for line in file.read().replace(b"\0", b"").split(b"\n"))
    return not is_workbook and 0 < len(last.strip()) < max(map(len, lines[1:]), default=0)
