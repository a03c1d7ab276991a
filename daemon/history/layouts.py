"""Reading the wanted tags of one file: a column each, a time and value pair each, or a row per value."""

from dataclasses import dataclass, field

from plantdispatch.daemon.history.quality import Quality, find_quality
from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.names import Wanted
from plantdispatch.daemon.history.text.numbers import NumberColumn, is_number
from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.times.cells import TimeColumns
from plantdispatch.daemon.history.times.columns import find_time_columns
from plantdispatch.daemon.history.times.stamps import parse_serial
from plantdispatch.daemon.history.times.timeline import Timeline
from plantdispatch.models.base.errors import InputError

_MOST_TAGS = 100_000
_RECORDER_OFF = ("$RT_OFF$", "$RT_DIS$")


@dataclass
class RecordedTag:
    """What a file holds of one tag."""

    header: str
    timeline: Timeline
    column: int
    quality: Quality | None
    unit: str
    has_own_times: bool
    cells: NumberColumn = field(default_factory=NumberColumn)

    def add(self, cells: list[str], line: int, fault: str) -> None:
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
    if long_columns := _long_columns(table, wanted):
        return _read_long(table, wanted, *long_columns)
    return _read_wide(table, wanted)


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


def _read_wide(table: DataTable, wanted: Wanted) -> Contents:
    headers = _value_headers(table, wanted)
    columns = only_positions(table, wanted, headers)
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
            headers[column], timelines[clock], column, quality, table.unit_of(column), paired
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
    others = [header for at, header in enumerate(headers) if header and at not in taken]
    return Contents(found, others, clocks[0].marks_end)


def _check_units(table: DataTable, tags: list[RecordedTag], cells: list[str], line: int) -> None:
    """Raises InputError for a row of other units, as where two exports were pasted together."""
    for tag in tags:
        unit = cells[tag.column].strip("[]()")
        spellings = {names.usual_spelling(each).casefold() for each in (unit, tag.unit)}
        if len(spellings) > 1 and all(map(names.is_unit, spellings)):
            raise InputError(
                f"{table.place}: line {line}: the unit of '{tag.header}' changes from {tag.unit} to {unit};"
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
    return headers


def _has_times(table: DataTable, column: int) -> bool:
    return all(parse_serial(cell) or not is_number(cell) for cell in table.cells(column))


def _long_columns(table: DataTable, wanted: Wanted) -> tuple[int, int] | None:
    """The columns of the tag's name and of its value, in a file with a row per value."""
    columns = range(len(table.headers))
    named = [column for column in columns if wanted.match(table.headers[column])]
    words = {column: _words(table, column) for column in columns if column not in named[1:]}
    listing = [column for column, own in words.items() if any(map(wanted.match, own))]
    tag, value = listing[0] if listing else table.find(names.TAG), table.find(names.VALUE)
    if any(column != tag and not (listing and column == value) for column in named):
        return None
    if tag is None:  # the first rows may all be of tags that are not wanted
        wordy = [column for column, own in words.items() if own and not table.cells(column)[0][0].isdigit()]
        tag = wordy[0] if len(wordy) == 1 and value is not None else None
    if value is None and listing:
        clock = find_time_columns(table)[0].used
        numeric = [c for c in columns if c not in clock and any(map(is_number, table.cells(c)))]
        numeric = [c for c in numeric if table.keys[c] not in ("", *names.QUALITY, *names.ROW_NUMBER)]
        value = numeric[0] if len(numeric) == 1 else None
    return None if tag is None or value is None or tag == value else (tag, value)


def _words(table: DataTable, column: int) -> set[str]:
    """The cells of a column that could name tags. Numbers count only under a header such as Tag."""
    cells = set(table.cells(column))
    return cells if table.keys[column] in names.TAG else {cell for cell in cells if not is_number(cell)}


def _read_long(table: DataTable, wanted: Wanted, tag_column: int, value_column: int) -> Contents:
    clock, days = find_time_columns(table)[0], dict[str, int]()
    quality, unit_column = find_quality(table, value_column), table.find(names.UNIT)
    stops = Timeline(table, clock, days)
    tags: dict[str, RecordedTag | None] = {}
    kept: dict[tuple[str, ...], RecordedTag] = {}  # spellings that differ in case and spacing are one tag
    for line, cells, fault in table.rows():
        name, unit = cells[tag_column], "" if unit_column is None else cells[unit_column]
        if name in _RECORDER_OFF:
            stops.add(cells, line)
            continue
        if name not in tags:
            if len(tags) >= _MOST_TAGS:
                raise InputError(f"{table.place}: has more than the limit of {_MOST_TAGS:,} tags")
            tags[name] = None
            if match := wanted.match(name):
                own_unit = unit or names.bracketed_unit(name) or table.unit_of(value_column)
                fresh = RecordedTag(name, Timeline(table, clock, days), value_column, quality, own_unit, True)
                tags[name] = kept.setdefault((names.name_key(name), *match.names), fresh)
        if (tag := tags[name]) and tag.timeline.add(cells, line):
            changed = f"a change of unit to '{unit}'" if unit and unit != tag.unit else ""
            tag.add(cells, line, fault or changed)
    recorded = list(kept.values())
    places = only_positions(table, wanted, [tag.header for tag in recorded])
    others = [name for name, tag in tags.items() if not tag]
    return Contents({name: recorded[at] for name, at in places.items()}, others, clock.marks_end, stops)
