"""The tags that a site offers: the columns of an export, the rows of a tag list, or a server's nodes."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import isnan
from pathlib import Path
from typing import Any

from plantdispatch.daemon.history.column_roles import unit_column_of, value_columns
from plantdispatch.daemon.history.quality import is_quality
from plantdispatch.daemon.history.text import names, units
from plantdispatch.daemon.history.text.day_rows import with_row_per_time
from plantdispatch.daemon.history.text.names import Wanted
from plantdispatch.daemon.history.text.table import DataTable, open_tables
from plantdispatch.daemon.history.times.columns import find_time_columns
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import read_text
from plantdispatch.models.base.quantities import is_plant_unit
from plantdispatch.models.base.sheets.numbers import parse_cell
from plantdispatch.models.base.sheets.rows import possible_sources
from plantdispatch.models.spec.tags import FileSettings, is_node

MOST_CANDIDATES = 100_000
_CELLS_KEPT = 300
_NAME = (*names.TAG, *names.keys("tag_id point_name item_name display_name browse_name object_name"))
_NODE = names.keys("node node_id opc_item_path opc_node address item_id")
_DESCRIPTION = names.keys(
    "description descriptor desc tag_description comment documentation long_name text service"
    " beschreibung bezeichnung kommentar descripción 説明 名称 コメント"
)
_NAMESPACE = re.compile(r"ns=\d+|nsu=[^;]+")
_OF_THE_VALUE = re.compile(r"[./:\\](pv|value|val|cv|out|meas|f_cv|present_?value)$", re.IGNORECASE)


@dataclass(frozen=True)
class Candidate:
    """One tag of the site, with all that its sources say of it."""

    name: str
    description: str = ""
    unit: str = ""
    column: str | None = None
    row: str | None = None
    node: str | None = None
    values: tuple[float, ...] = field(default=(), compare=False)  # the first few
    is_switch: bool = False  # by its type, or by words such as On and Off
    is_listed_only: bool = False  # in a list that gives no node, so that its name may be a column's

    @property
    def keys(self) -> set[str]:
        """What it may be called by another source: with or without its path, its unit and a .PV."""
        spellings = [self.name, self.node.partition(";s=")[2]] if self.node else [self.name]
        return {key for spelling in spellings for key in keys_of(spelling)}


def keys_of(name: str) -> set[str]:
    whole = _OF_THE_VALUE.sub("", units.BRACKETED.sub("", name).strip())
    last = re.split(r"[/\\.:]", whole)[-1]
    # The end of a path names a tag by itself only if it is like FI-101, and not like Power.
    spellings = [whole, last] if re.search(r"\D.*\d\d", last) else [whole]
    return {key for spelling in spellings if (key := re.sub(r"[\W_]", "", spelling.casefold()))}


def from_file(path: Path, wanted: Wanted, settings: FileSettings) -> list[Candidate]:
    """The tags of an export, a tag list or a saved `browse --json`. Raises InputError."""
    if path.suffix.casefold() == ".json":
        return _from_listing(path)
    found = _from_list(path, settings)
    if found is None:
        tables = open_tables(path, wanted, settings)
        found = [each for table in tables for each in _from_export(with_row_per_time(table, Wanted(())))]
    if not found:
        raise InputError(
            f"{path}: holds no column of numbers, and no list of tags with descriptions or units"
        )
    return found


def from_server(tags: Iterable[Mapping[str, Any]]) -> list[Candidate]:
    """The tags that browsing found, each as `browse --json` prints it."""
    return [
        Candidate(
            str(tag["path"]),
            str(tag.get("description") or ""),
            str(tag.get("unit") or "") or _unit_in(str(tag["path"])),
            node=str(tag["node"]),
            values=() if tag.get("value") is None else (float(tag["value"]),),
            is_switch=tag.get("type") == "Boolean",
        )
        for tag in tags
        if tag.get("type") not in ("String", "DateTime", "ByteString", "LocalizedText")
    ]


def joined(found: Iterable[Candidate]) -> list[Candidate]:
    """Each tag once as a column and once as a node, with what the other sources say of the same name."""
    distinct = list({(each.name, each.column, each.row, each.node): each for each in found}.values())
    by_key: dict[str, list[Candidate]] = {}
    for each in distinct:
        for key in each.keys:
            by_key.setdefault(key, []).append(each)
    has_export, whole = any(each.column for each in distinct), []
    for each in distinct:
        if each.is_listed_only and (has_export or any(o.node for key in each.keys for o in by_key[key][:9])):
            continue
        same = [other for key in sorted(each.keys) if len(by_key[key]) <= 3 for other in by_key[key]]
        same = [other for other in same if _kind(other) != _kind(each)]
        whole.append(
            replace(
                each,
                description=each.description or next((o.description for o in same if o.description), ""),
                unit=each.unit or next((other.unit for other in same if other.unit), ""),
                column=each.name if each.is_listed_only else each.column,
            )
        )
    return whole


def _kind(candidate: Candidate) -> tuple[bool, bool]:
    return bool(candidate.column), bool(candidate.node)


def _from_listing(path: Path) -> list[Candidate]:
    try:
        return from_server(json.loads(read_text(path))["tags"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: is not what `plantdispatch browse --json` prints") from None


def _from_list(path: Path, settings: FileSettings) -> list[Candidate] | None:
    """The rows of a file that has one for each tag, or None if it is no such file."""
    for source in possible_sources(path, settings.encoding, settings.sheet):
        for first, header in source.sample()[:20]:
            keys = [names.bare_key(cell) for cell in header]
            keys = [
                "description" if "descri" in key and set(keys).isdisjoint(_DESCRIPTION) else key
                for key in keys
            ]
            name, *others = (
                next((keys.index(key) for key in kind if key in keys), None)
                for kind in (_NAME + _NODE, _DESCRIPTION, names.UNIT, _NODE)
            )
            if name is None or all(column in (None, name) for column in others):
                continue
            is_timed, found = not set(keys).isdisjoint(names.TIME), dict[tuple[str, str], Candidate]()
            for line, cells in source.rows():
                own, about, unit, node = (
                    "" if c is None else "".join(cells[c : c + 1]) for c in (name, *others)
                )
                if line <= first or not own:
                    continue
                if is_timed and (own, node) in found:  # an export with a row for each value
                    return None
                _check_count(path, len(found))
                node = node if is_node(node) else _node_among(cells)
                found[own, node] = Candidate(
                    own, about, unit or _unit_in(about), node=node or None, is_listed_only=not node
                )
            return list(found.values())
    return None


def _node_among(cells: list[str]) -> str:
    """A node under any header, even one that the file's semicolons have cut in two."""
    for cell, following in pairwise([*cells, ""]):
        whole = f"{cell};{following}" if _NAMESPACE.fullmatch(cell) else cell
        if _NAMESPACE.match(whole) and is_node(whole):
            return whole
    return ""


def _row_of_units(table: DataTable) -> list[str]:
    """The row by the header that mostly holds known units. Its other cells, such as rpm, are units too."""
    for cells in (*(cells for _, cells in table.captions), *table.above[-2:]):
        texts = [text[1:-1] if units.BRACKETED.fullmatch(text) else text.strip("-") for text in cells]
        known = sum(map(units.looks_like_unit, filter(None, texts)))
        if len(texts) == len(table.headers) and known and 2 * known >= sum(map(bool, texts[1:])):
            return texts
    return [""] * len(table.headers)


def _from_export(table: DataTable) -> Iterator[Candidate]:
    clocks = find_time_columns(table)
    values, taken = value_columns(table), set[int]().union(*(clock.used for clock in clocks))
    others = [c for c in range(len(table.headers)) if c not in (*values, *taken) and not is_quality(table, c)]
    if (naming := _naming_column(table, others)) is not None:
        values = [column for column in values if table.keys[column] in names.VALUE] or values
        yield from _from_rows(table, naming, values)
        return
    unit_row = _row_of_units(table)
    for column in sorted([*values, *(c for c in others if _described(table.cells(c))[0])]):
        name = table.headers[column]
        if len(clocks) > 1 and table.keys[column] in ("", *names.VALUE):  # its name stands over its times
            above = table.above[-1][column - 1 : column + 1] if table.above else []
            nearby = (text for text in (table.headers[column - 1], *above) if text)
            name = next((text for text in nearby if names.bare_key(text) not in names.TIME), name)
        cells, (numbers, is_switch) = table.cells(column), _described(table.cells(column))
        beside = unit_column_of(table, column)
        stated = [parse_cell(cells[0])[1].unit, *(table.cells(beside)[:1] if beside is not None else ())]
        unit = next(filter(None, stated), "") or _sure_text(table.unit_of(column)) or unit_row[column]
        above_it = [row[column] for row in table.above if len(row) == len(table.headers) and all(row[1:])]
        texts = [text for text in (*above_it, *table.captions_of(column)) if text != unit]
        if name:
            yield Candidate(name, " ".join(texts), unit, column=name, values=numbers, is_switch=is_switch)


def _naming_column(table: DataTable, others: list[int]) -> int | None:
    """The column that says whose value a row holds, in a file with several rows for each time."""
    if (named := table.find(names.TAG)) is not None:
        return named
    clock = find_time_columns(table)[0]
    if 3 * len({clock.read(cells) for cells in table.sample}) > 2 * len(table.sample):
        return None
    wordy = [c for c in others if table.keys[c] not in (*names.UNIT, *names.ZONE, *_DESCRIPTION)]
    return max(wordy, key=lambda column: len(set(table.cells(column))), default=None)


def _from_rows(table: DataTable, naming: int, values: list[int]) -> Iterator[Candidate]:
    rows: dict[str, list[list[str]]] = {}
    for _, cells, _ in table.rows():
        _check_count(table.path, len(rows) * len(values))
        if len(own := rows.setdefault(cells[naming], [])) < _CELLS_KEPT // 10:
            own.append(cells)
    about = table.find(_DESCRIPTION)
    for column in values:
        beside, header = unit_column_of(table, column), table.headers[column]
        for name, own in rows.items():
            if name and not name.startswith("$RT_"):
                unit = "" if beside is None else own[0][beside]
                numbers, is_switch = _described([cells[column] for cells in own])
                yield Candidate(
                    f"{name} {header}" if values[1:] else name,
                    "" if about is None else own[0][about],
                    unit or _unit_in(name) or _sure_text(table.unit_of(column)),
                    column=header if values[1:] else name,
                    row=name if values[1:] else None,
                    values=numbers,
                    is_switch=is_switch,
                )


def _described(cells: list[str]) -> tuple[tuple[float, ...], bool]:
    """The numbers among some cells, and whether they are written as words such as On and Off."""
    read = [(value, form) for value, form in map(parse_cell, cells[:_CELLS_KEPT]) if not isnan(value)]
    return tuple(value for value, _ in read), bool(read) and all(form.fault for _, form in read)


def _unit_in(text: str) -> str:
    unit = units.in_header(text)
    return unit.text if unit.certainty == "sure" else ""


def _sure_text(unit: units.FileUnit) -> str:
    is_unit = unit.certainty in ("sure", "faint") or (
        unit.certainty == "possible" and is_plant_unit(unit.text)
    )
    return unit.text if is_unit else ""


def _check_count(path: Path, count: int) -> None:
    if count > MOST_CANDIDATES:
        raise InputError(f"{path}: has more than the limit of {MOST_CANDIDATES:,} tags")
