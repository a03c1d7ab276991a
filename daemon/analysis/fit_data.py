"""Files to the rows of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from plantdispatch.daemon.history.columns import read_columns
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.plant.description import Plant


@dataclass(frozen=True)
class Measurements:
    rows: Rows  # with a column for each name that the files hold
    headers: list[str]
    notes: list[str]


def read_measurements(
    plant: Plant | None,
    paths: Sequence[Path],
    names: Sequence[str],
    headers: Mapping[str, str],
    options: ReadOptions,
) -> Measurements:
    """A plant's signals are read through its tags. `headers` gives a name's column where the two differ."""
    found = read_columns(paths, names, options, plant, headers)
    if absent := [name for name in headers if name not in found.values]:
        raise InputError(
            f"--column {absent[0]}: the files have no column {headers[absent[0]]!r}, or the fit no such name"
        )
    seconds = None if found.starts is None else found.starts / 1000
    return Measurements(Rows(found.values, seconds), found.headers, found.notes)
