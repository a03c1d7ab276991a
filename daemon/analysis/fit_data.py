"""Files to the rows of a fit: joined on time as in a replay or, with no time column, one after another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from plantdispatch.daemon.history.columns import read_columns
from plantdispatch.daemon.history.grid import boundaries, sampled
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.daemon.history.text.matching import Wanted
from plantdispatch.daemon.history.text.table import DataTable, open_tables
from plantdispatch.daemon.history.times.columns import NoTimeColumnError, find_time_columns
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import convert, is_convertible
from plantdispatch.models.fitting.arrays import Floats
from plantdispatch.models.fitting.rows import Rows
from plantdispatch.models.plant.conversion import conversion_for
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.spec.schema import Input
from plantdispatch.models.spec.tags import Tag

_LARGEST = 1e13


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
    plant = _with_signals(plant, names, headers)
    wanted = {name: plant.tags.get(name, Tag()).column or name for name in names}
    tables = [open_tables(path, Wanted(wanted.values()), options.settings)[0] for path in paths]
    seen = list(dict.fromkeys(header for table in tables for header in table.headers if header))
    if all(map(_has_times, tables)):
        rows, notes = _joined(plant, paths, names, options)
    elif options.start or options.end or options.step:
        raise InputError("--from, --to and --step need a time column in every file; pick rows with --where")
    else:
        rows, notes = _stacked(plant, tables, wanted, options), []
    if not rows.columns:
        listed = ", ".join(map(repr, seen[:12]))
        raise InputError(f"{paths[0]}: has none of the columns {', '.join(wanted.values())}; found {listed}")
    if absent := [name for name in headers if name not in rows.columns]:
        raise InputError(
            f"--column {absent[0]}: the files have no column {headers[absent[0]]!r}, or the fit no such name"
        )
    columns = {
        name: _within_limits(values, plant.inputs.get(name, Input())) for name, values in rows.columns.items()
    }
    return Measurements(replace(rows, columns=columns), seen, notes)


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


def _joined(
    plant: Plant, paths: Sequence[Path], names: Sequence[str], options: ReadOptions
) -> tuple[Rows, list[str]]:
    history = read_history(plant, paths, replace(options, partial=True))
    series = {name: history.series[name] for name in names if name in history.series}
    edges = boundaries(series.values(), int(history.edges[0]), int(history.edges[-1]), options.step)
    columns = {}
    for name, recorded in series.items():
        readings = sampled(recorded, edges, plant.signals[name].role, plant.inputs.get(name))
        columns[name] = np.array([np.nan if isinstance(reading, str) else reading for reading in readings])
    return Rows(columns, edges[:-1] / 1000), history.notes


def _stacked(
    plant: Plant, tables: Sequence[DataTable], wanted: Mapping[str, str], options: ReadOptions
) -> Rows:
    places = [Wanted(wanted.values()).positions(table.headers) for table in tables]
    found = {name: header for name, header in wanted.items() if any(header in place for place in places)}
    parts: dict[str, list[Floats]] = {name: [] for name in found}
    for table, place in zip(tables, places, strict=True) if found else ():
        if _has_times(table):
            raise InputError(f"{table.path}: has times, so cannot be joined to a file that has none")
        values = read_columns([table.path], list(found.values()), options).values
        for name, header in found.items():
            parts[name].append(
                _converted(plant, name, values[header], _unit(table, header, place[header][0]))
            )
    return Rows({name: np.concatenate(columns) for name, columns in parts.items()})


def _unit(table: DataTable, name: str, position: int) -> str:
    match = Wanted([name]).match(table.headers[position])
    return table.unit_of(position) or (match.unit if match else "")


def _converted(plant: Plant, name: str, values: Floats, file_unit: str) -> Floats:
    """As the tag states or, where it states nothing, from the unit in the header."""
    conversion, unit = conversion_for(plant, name), plant.signals[name].unit
    if conversion.tag.counter:
        raise InputError(f"{name} is a counter, which gives a rate only in a file with times")
    if conversion.tag.model_fields_set & {"unit", "scale", "offset"} or not (unit and file_unit):
        return values * conversion.factor + conversion.shift
    if not is_convertible(file_unit, unit):
        raise InputError(f"{name} is in {file_unit}, but the plant needs {unit}; give its tag a scale")
    shift = convert(0, file_unit, unit)
    return values * (convert(1, file_unit, unit) - shift) + shift


def _within_limits(values: Floats, spec: Input) -> Floats:
    low, high = -_LARGEST if spec.min is None else spec.min, _LARGEST if spec.max is None else spec.max
    return np.where((values >= low) & (values <= high), values, np.nan)
