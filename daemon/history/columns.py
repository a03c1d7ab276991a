"""Named columns of files, read without a plant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.history.layouts import only_positions
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.quality import find_quality
from plantdispatch.daemon.history.resampling import sampled
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.daemon.history.text.matching import Wanted
from plantdispatch.daemon.history.text.numbers import NumberColumn
from plantdispatch.daemon.history.text.table import DataTable, open_tables
from plantdispatch.daemon.history.times.columns import NoTimeColumnError, find_time_columns
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.series import Floats
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.spec.schema import Input


@dataclass(frozen=True)
class Columns:
    """The values of the named columns, row by row."""

    values: dict[str, Floats]  # equally long, with NaN where there is no usable number
    times: NDArray[np.datetime64] | None  # in UTC; None if the files have no time column
    notes: list[str]


def read_columns(paths: Sequence[Path], names: Sequence[str], options: ReadOptions | None = None) -> Columns:
    """Files with times are joined on them, as in a replay. Files without are stacked, row after row."""
    options, names = options or ReadOptions(), list(dict.fromkeys(names))
    tables = [open_tables(path, Wanted(names), options.settings)[0] for path in paths]
    if all(_has_times(table) for table in tables):
        return _joined_on_time(paths, names, options)
    stacked = [_by_row(table, names) for table in tables]
    return Columns({name: np.concatenate([rows[name] for rows in stacked]) for name in names}, None, [])


def _has_times(table: DataTable) -> bool:
    try:
        return bool(find_time_columns(table))
    except NoTimeColumnError:
        return False


def _joined_on_time(paths: Sequence[Path], names: Sequence[str], options: ReadOptions) -> Columns:
    # A plant with nothing but these columns as its inputs, so that they are joined by the same rules.
    bare = build_plant({"format": 1, "buses": {"none": {}}}, "the columns asked for")
    plant = replace(bare, inputs=dict.fromkeys(names, Input()))
    history = read_history(plant, paths, options)
    values = {}
    for name in names:
        readings = sampled(history.series[name], history.edges, "input", None)
        values[name] = np.array([np.nan if isinstance(reading, str) else reading for reading in readings])
    return Columns(values, history.edges[:-1].astype("datetime64[ms]"), history.notes)


def _by_row(table: DataTable, names: Sequence[str]) -> dict[str, Floats]:
    positions, found = {}, only_positions(table, Wanted(names), table.headers)
    for name in names:
        if (position := found.get(name)) is None:
            raise InputError(f"{table.path}: has no column '{name}'; {suggestion(name, table.headers)}")
        positions[name] = position, find_quality(table, position)
    cells = {name: NumberColumn() for name in names}
    for line, row, fault in table.rows():
        for name, (position, quality) in positions.items():
            is_bad = fault or (quality and quality.fault(row, line))
            cells[name].add("" if is_bad else row[position], line)
    marks = set[str]().union(*(column.marks for column in cells.values()))
    return {
        name: column.numbers(table.place, table.decimal_marks(column, marks)).values
        for name, column in cells.items()
    }
