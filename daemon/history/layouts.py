"""Reading the wanted tags of one file: a column each, a time and value pair each, or a row per value."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

from plantdispatch.daemon.history.column_roles import is_id, unit_column_of, value_columns
from plantdispatch.daemon.history.quality import Quality, find_quality, is_quality
from plantdispatch.daemon.history.text import names, units
from plantdispatch.daemon.history.text.names import Wanted
from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.text.units import NO_UNIT, FileUnit
from plantdispatch.daemon.history.times.cells import TimeColumns
from plantdispatch.daemon.history.times.columns import find_time_columns
from plantdispatch.daemon.history.times.stamps import parse_clock, parse_serial, parse_stamp
from plantdispatch.daemon.history.times.timeline import Timeline
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import is_plant_unit, is_same_unit
from plantdispatch.models.base.sheets.numbers import NumberColumn, is_number
from plantdispatch.models.base.sheets.rows import SAMPLE_ROWS

_MOST_TAGS = 100_000
_RECORDER_OFF = ("$RT_OFF$", "$RT_DIS$")

_MOST_ROW_NAMES = 5000


@dataclass
class RecordedTag:
    """What a file holds of one tag."""

    header: str
    timeline: Timeline
    column: int
    quality: Quality | None
    has_own_times: bool
    unit_column: int | None = None
    cells: NumberColumn = field(default_factory=NumberColumn)
    unit_cell: str = ""  # the first in its column of units

    def unit(self, table: DataTable, *, is_name: bool) -> FileUnit:
        """From its column of units, or else its own name, or else the header over its values."""
        beside = NO_UNIT
        if self.unit_column is not None:
            beside = units.in_remark(self.unit_cell, is_meant=table.keys[self.unit_column] != "unit")
            if abs(self.unit_column - self.column) > 1 and beside and len(value_columns(table)) > 1:
                beside = beside._replace(certainty="faint")  # it may be that of another column
        if self.header == table.headers[self.column]:
            return units.surest([beside, table.unit_of(self.column, is_name=is_name)])
        return units.surest(
            [beside, units.in_header(self.header, is_name=is_name), table.unit_of(self.column)]
        )

    def add(self, cells: list[str], line: int, fault: str) -> None:
        if self.unit_column is not None and (unit := cells[self.unit_column]) and not fault:
            self.unit_cell = self.unit_cell or unit
            if unit != self.unit_cell and not is_same_unit(unit, self.unit_cell):
                fault = f"a change of unit to {unit[:40]!r}"
        if fault := fault or (self.quality.fault(cells, line) if self.quality else ""):
            self.cells.add_fault(fault)
        else:
            self.cells.add(cells[self.column], line)


@dataclass(frozen=True)
class Contents:
    """What one table holds."""

    found: dict[str, RecordedTag]  # by wanted name
    others: list[str]  # the names of the tags that were not wanted
    stamped_at_end: bool = False  # by the header of its times
    stops: Timeline | None = None  # when the recorder went off


def read_tags(table: DataTable, wanted: Wanted) -> Contents:
    """The wanted tags of a table, whatever its layout."""
    long = long_columns(table, wanted)
    return _read_long(table, wanted, *long) if long else _read_wide(table, wanted)


def read_picked(table: DataTable, rows: Sequence[str], wanted: Wanted, unnamed: Collection[str]) -> Contents:
    """The wanted columns of those rows that hold all the texts in `rows`.

    The `unnamed` are signals whose tags name no column. They take the only column of values.
    """
    picked, columns = replace(table, picks=_picker(table, rows)), {}
    if absent := [name for name in unnamed if name not in wanted.positions(table.headers)]:
        values = value_columns(table)
        values = [column for column in values if table.keys[column] in names.VALUE] or values
        if len(values) > 1 and next(picked.rows(), None):
            raise _several_values(table, rows[0], values)
        columns = {name: values[0] for name in absent if len(values) == 1}
    contents = _read_wide(picked, wanted, columns)
    for tag in contents.found.values():
        tag.has_own_times = True
    return contents


def row_names(table: DataTable, rows: Sequence[str]) -> list[str]:
    """The texts by which the table's rows can be picked, or none if some row holds all of `rows`."""
    picks, stated = _picker(table, rows), [_stated_columns(table, text) for text in rows]
    taken = set(value_columns(table)).union(*(clock.used for clock in find_time_columns(table)))
    columns = [c for c in range(len(table.headers)) if c not in taken and not is_quality(table, c)]
    texts: dict[int, dict[str, None]] = {c: {} for c in columns if table.keys[c] not in names.UNIT}
    texts = texts if not all(stated) else {}
    texts |= {column: {} for own in stated for column in own}
    for _, cells, fault in table.rows():
        if picks(cells):
            return []
        for column, seen in texts.items():
            if cells[column] and not fault and len(seen) < _MOST_ROW_NAMES:
                seen[cells[column]] = None
    return [text for seen in sorted(texts.values(), key=len, reverse=True) for text in seen]


def _stated_columns(table: DataTable, text: str) -> list[int]:
    """Where to look for HEADER=text. Plain text names no column."""
    header, equals, _ = text.partition("=")
    return Wanted([header]).positions(table.headers).get(header, []) if equals else []


def _picker(table: DataTable, rows: Sequence[str]) -> Callable[[list[str]], bool]:
    """A test of whether a row holds each text, in any naming column or under the header of HEADER=text."""
    values, tests = value_columns(table), []
    for text in rows:
        stated, cell = _stated_columns(table, text), text.partition("=")[2]
        columns = stated or [column for column in range(len(table.headers)) if column not in values]
        tests.append((columns, (cell if stated else text).strip().casefold()))
    return lambda cells: all(any(cells[column].casefold() == text for column in own) for own, text in tests)


def _several_values(table: DataTable, name: str, columns: Sequence[int]) -> InputError:
    listed = ", ".join(repr(table.headers[column]) for column in columns[:12])
    return InputError(
        f"{table.place}: the rows of {name!r} have several columns of values: {listed};"
        f' give the tag both, as in row = "{name}", column = "HEADER"'
    )


def only_positions(table: DataTable, wanted: Wanted, headers: list[str]) -> dict[str, int]:
    """Where each wanted name stands. Raises InputError if two headers fit one name equally well."""
    found = wanted.positions(headers)
    for name, positions in found.items():
        if len(positions) > 1:
            clashing = " and ".join(f"'{headers[position]}'" for position in positions[:2])
            raise InputError(
                f"{table.place}: {clashing} could both be '{name}'; rename one, or name one exactly"
            )
    return {name: positions[0] for name, positions in found.items()}


def _read_wide(table: DataTable, wanted: Wanted, given: dict[str, int] | None = None) -> Contents:
    headers = _value_headers(table, wanted)
    columns = only_positions(table, wanted, headers) | (given or {})
    if not columns:
        return Contents({}, [header for header in headers if header])
    clocks, days = find_time_columns(table), dict[str, int]()
    paired = len(clocks) > 1
    timelines = {clock: Timeline(table, clock, days) for clock in clocks}
    groups: dict[TimeColumns, list[RecordedTag]] = {}
    found = {}
    for name, column in columns.items():
        clock = next((clock for clock in reversed(clocks[1:]) if clock.date[0] < column), clocks[0])
        quality = find_quality(table, column, columns.values())
        found[name] = RecordedTag(
            headers[column], timelines[clock], column, quality, paired, unit_column_of(table, column)
        )
        groups.setdefault(clock, []).append(found[name])
    readers = [(clock.date[0] if paired else None, timelines[clock], tags) for clock, tags in groups.items()]
    for line, cells, fault in table.rows():
        if paired and len(cells) <= len(headers):  # the shorter pairs have ended
            fault = ""
        for own_time, timeline, tags in readers:
            if (own_time is None or cells[own_time]) and timeline.add(cells, line):
                for tag in tags:
                    tag.add(cells, line, fault)
            else:
                _check_units(table, tags, cells, line)
    taken = set(columns.values()).union(*(clock.used for clock in clocks))
    taken |= {tag.quality.column for tag in found.values() if tag.quality}
    taken |= {tag.unit_column for tag in found.values() if tag.unit_column is not None}
    others = [header for at, header in enumerate(headers) if header and at not in taken]
    return Contents(found, others, clocks[0].marks_end)


def _check_units(table: DataTable, tags: list[RecordedTag], cells: list[str], line: int) -> None:
    """Raises InputError for a row of other units, as where two exports were pasted together."""
    for tag in tags:
        unit = cells[tag.column].strip("[]()")
        if (
            is_plant_unit(unit)
            and is_plant_unit(first := table.unit_of(tag.column).text)
            and not is_same_unit(unit, first)
        ):
            raise InputError(
                f"{table.place}: line {line}: the unit of '{tag.header}' changes from {first} to {unit};"
                " split the file there"
            )


def _value_headers(table: DataTable, wanted: Wanted) -> list[str]:
    """The headers, with a tag's name moved from over its times, or from the line above, to its values."""
    headers = list(table.headers)
    above = table.above[-1] if table.above else []
    for column in range(1, len(headers)):
        if table.keys[column] in ("", *names.VALUE) and table.cells(column) and _has_times(table, column - 1):
            nearby = [table.headers[column - 1], *above[column - 1 : column + 1]]
            if name := next((text for text in nearby if wanted.match(text)), None):
                headers[column - 1 : column + 1] = ["", name]
        elif table.keys[column] in names.VALUE and table.keys.count(table.keys[column]) > 1:
            headers[column] = next(filter(wanted.match, above[column : column + 1]), headers[column])
    return headers


def _has_times(table: DataTable, column: int) -> bool:
    return all(parse_serial(cell) or not is_number(cell) for cell in table.cells(column))


def long_columns(table: DataTable, wanted: Wanted) -> tuple[int, int] | None:
    """The columns of the tag's name and of its value, in a file with a row per value."""
    columns = range(len(table.headers))
    named = [column for column in columns if wanted.match(table.headers[column])]
    words = {column: _words(table, column) for column in columns if column not in named[1:]}
    listing = [column for column, own in words.items() if any(map(wanted.match, own))]
    tag, value = listing[0] if listing else table.find(names.TAG), table.find(names.VALUE)
    if any(column != tag and not (listing and column == value) for column in named):
        return None
    if tag is None or (
        value is None and not listing
    ):  # the first rows may all be of tags that are not wanted
        wordy = [column for column, own in words.items() if own and not all(map(_is_time, list(own)[:5]))]
        if len(wordy) == 1 and value is not None:
            tag = wordy[0]
        elif wordy and len(table.sample) + len(table.above) > SAMPLE_ROWS // 2:
            listing = _listing_later(table, wanted, wordy)
            tag = listing[0] if listing else tag
    if value is None and tag is not None and (listing or table.keys[tag] in names.TAG[:5]):
        values = [column for column in value_columns(table) if column != tag]
        if len(values) > 1 and listing:
            name = next(cells[tag] for _, cells, _ in table.rows() if wanted.match(cells[tag]))
            raise _several_values(table, name, values)
        value = values[0] if len(values) == 1 else None
    return None if tag is None or value is None or tag == value else (tag, value)


def _is_time(cell: str) -> bool:
    return bool(parse_stamp(cell) or parse_clock(cell))


def _listing_later(table: DataTable, wanted: Wanted, columns: list[int]) -> list[int]:
    """The first of these columns to hold a wanted name anywhere in the file."""
    seen: set[str] = set()
    for _, cells, _ in table.rows():
        for column in columns:
            if cells[column] not in seen and len(seen) < _MOST_TAGS:
                seen.add(cells[column])
                if wanted.match(cells[column]):
                    return [column]
    return []


def _words(table: DataTable, column: int) -> set[str]:
    """The cells of a column that could name tags. Numbers count only under a header such as Tag."""
    cells = set(table.cells(column))
    is_naming = table.keys[column] in names.TAG or is_id(table, column)
    return cells if is_naming else {cell for cell in cells if not is_number(cell)}


def _read_long(table: DataTable, wanted: Wanted, tag_column: int, value_column: int) -> Contents:
    clock, days = find_time_columns(table)[0], dict[str, int]()
    quality, unit_column = find_quality(table, value_column), unit_column_of(table, value_column)
    unit_column = None if unit_column == tag_column else unit_column
    stops = Timeline(table, clock, days)
    tags: dict[str, RecordedTag | None] = {}
    kept: dict[tuple[str, ...], RecordedTag] = {}  # spellings that differ in case and spacing are one tag
    for line, cells, fault in table.rows():
        name = cells[tag_column]
        if name in _RECORDER_OFF:
            stops.add(cells, line)
            continue
        if name not in tags:
            if len(tags) >= _MOST_TAGS:
                raise InputError(f"{table.place}: has more than the limit of {_MOST_TAGS:,} tags")
            tags[name] = None
            if match := wanted.match(name):
                fresh = RecordedTag(
                    name, Timeline(table, clock, days), value_column, quality, True, unit_column
                )
                tags[name] = kept.setdefault((names.name_key(name), *match.names), fresh)
        if (tag := tags[name]) and tag.timeline.add(cells, line):
            tag.add(cells, line, fault)
    recorded = list(kept.values())
    places = only_positions(table, wanted, [tag.header for tag in recorded])
    others = [name for name, tag in tags.items() if not tag]
    return Contents({name: recorded[at] for name, at in places.items()}, others, clock.marks_end, stops)
