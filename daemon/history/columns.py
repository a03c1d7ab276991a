"""Named columns of files, with or without times, as the rows of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from plantdispatch.daemon.history.column_roles import unit_column_of
from plantdispatch.daemon.history.file_units import as_difference, conversion_from_file
from plantdispatch.daemon.history.layouts import only_positions
from plantdispatch.daemon.history.missing_values import missing_codes
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.quality import find_quality
from plantdispatch.daemon.history.resampling import believable_range, boundaries, sampled
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.daemon.history.text.day_rows import with_row_per_time
from plantdispatch.daemon.history.text.names import Wanted, bare_key, name_key
from plantdispatch.daemon.history.text.table import DataTable, open_tables
from plantdispatch.daemon.history.text.units import FileUnit, in_remark, surest
from plantdispatch.daemon.history.times.columns import NoTimeColumnError, find_time_columns
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import Floats
from plantdispatch.models.base.sheets.numbers import NumberColumn
from plantdispatch.models.base.time import Instants
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.spec.schema import Input
from plantdispatch.models.spec.tags import Tag


@dataclass(frozen=True)
class Columns:
    """The values of those named columns that the files hold, row by row."""

    values: dict[str, Floats]  # equally long, with NaN where there is no believable number
    starts: Instants | None  # None if the files have no time column
    headers: list[str]  # all that the files have
    notes: list[str]


def read_columns(
    paths: Sequence[Path],
    names: Sequence[str],
    options: ReadOptions | None = None,
    plant: Plant | None = None,
    headers: Mapping[str, str] | None = None,
) -> Columns:
    """Files with times are joined on them, as in a replay. Files without are stacked, row after row.

    A plant's signals are read through its tags. `headers` gives a name's column where the two differ.
    """
    options, plant = options or ReadOptions(), _with_signals(plant, names, headers or {})
    columns = {name: plant.tags.get(name, Tag()).column or name for name in names}
    tables = [open_tables(path, Wanted(columns.values()), options.settings)[0] for path in paths]
    seen = list(dict.fromkeys(header for table in tables for header in table.headers if header))
    if all(_has_times(with_row_per_time(table, Wanted(columns.values()))) for table in tables):
        found = _joined(plant, paths, names, options)
    elif options.start or options.end or options.step:
        raise InputError("--from, --to and --step need a time column in every file; pick rows with --where")
    else:
        found = _stacked(plant, tables, columns)
    if not found.values:
        listed = ", ".join(map(repr, seen[:12]))
        raise InputError(f"{paths[0]}: has none of the columns {', '.join(columns.values())}; found {listed}")
    for name, values in found.values.items():
        lowest, highest = believable_range(plant.inputs.get(name))
        values[(values < lowest) | (values > highest)] = np.nan
    return replace(found, headers=seen)


def _with_signals(plant: Plant | None, names: Sequence[str], headers: Mapping[str, str]) -> Plant:
    """A plant with every name as a signal, so that the history reader looks for them all."""
    plant = plant or build_plant({"format": 1, "buses": {"none": {}}}, "the formula")
    others = {name: Input() for name in names if name not in plant.signals}
    tags = {
        name: plant.tags.get(name, Tag()).model_copy(update={"column": header})
        for name, header in headers.items()
        if name in names
    }
    return replace(plant, inputs={**plant.inputs, **others}, tags={**plant.tags, **tags})


def _has_times(table: DataTable) -> bool:
    try:
        return bool(find_time_columns(table))
    except NoTimeColumnError:
        return False


def _joined(plant: Plant, paths: Sequence[Path], names: Sequence[str], options: ReadOptions) -> Columns:
    history = read_history(plant, paths, replace(options, partial=True))
    series = {name: history.series[name] for name in names if name in history.series}
    edges = boundaries(
        series.values(), int(history.edges[0]), int(history.edges[-1]), options.step, plant.timezone
    )
    values = {}
    for name, recorded in series.items():
        readings = sampled(recorded, edges, plant.signals[name].role, plant.inputs.get(name))
        values[name] = np.array([np.nan if isinstance(reading, str) else reading for reading in readings])
    return Columns(values, edges[:-1], [], history.notes)


def _stacked(plant: Plant, tables: Sequence[DataTable], columns: Mapping[str, str]) -> Columns:
    notes: list[str] = []
    parts = [_by_row(plant, table, columns, notes) for table in tables]
    names = list(dict.fromkeys(name for part in parts for name in part))
    for table, part in zip(tables, parts, strict=True) if names else ():
        if _has_times(table):
            raise InputError(f"{table.path}: has times, so cannot be joined to a file that has none")
        if absent := [columns[name] for name in names if name not in part]:
            raise InputError(f"{table.path}: has no column '{absent[0]}', which another file has")
    return Columns({name: np.concatenate([part[name] for part in parts]) for name in names}, None, [], notes)


def _by_row(
    plant: Plant, table: DataTable, columns: Mapping[str, str], notes: list[str]
) -> dict[str, Floats]:
    def note(text: str) -> None:
        notes.append(f"{table.path.name}: {text}")

    wanted = Wanted(columns.values())
    found = only_positions(table, wanted, table.headers)
    positions = {name: found[header] for name, header in columns.items() if header in found}
    qualities = {name: find_quality(table, position) for name, position in positions.items()}
    cells = {name: NumberColumn() for name in positions}
    for line, row, fault in table.rows():
        for name, position in positions.items():
            is_bad = fault or ((quality := qualities[name]) and quality.fault(row, line))
            cells[name].add("" if is_bad else row[position], line)
    marks, values = set[str]().union(*(column.marks for column in cells.values())), {}
    for name, position in positions.items():
        tag, header = plant.tags.get(name, Tag()), table.headers[position]
        if tag.counter or tag.per_row:
            kind = "a counter" if tag.counter else "an amount per row"
            raise InputError(f"{name} is {kind}, which gives a rate only in a file with times")
        if tag.row:
            raise InputError(
                f"{table.place}: has no times, so tags.{name}.row cannot be used; pick rows with --where"
            )
        numbers = cells[name].numbers(table.place, table.decimal_marks(cells[name], marks))
        raw = numbers.values
        raw[missing_codes(name, raw, tag, plant.signals[name].unit, note)] = np.nan
        match, beside = wanted.match(header), unit_column_of(table, position)
        found_units = [
            FileUnit(numbers.unit, "sure"),
            *(map(in_remark, table.cells(beside)[:1]) if beside is not None else ()),
            in_remark(match.unit if match else ""),
            table.unit_of(position, is_name=name_key(name) in (name_key(header), bare_key(header))),
        ]
        unit = as_difference(surest(found_units), f"{name} {header}", raw)
        conversion = conversion_from_file(plant, name, unit, table.place, note)
        values[name] = np.array([conversion.value(number) for number in raw.tolist()])
    return values
