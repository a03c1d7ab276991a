"""Reading the wanted tags of one file: a column each, a time and value pair each, or a row per value."""

from collections.abc import Collection
from dataclasses import dataclass, field

from plantdispatch.daemon.history.quality import Quality, find_quality
from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.numbers import NumberColumn, is_number
from plantdispatch.daemon.history.text.table import Table
from plantdispatch.daemon.history.times.columns import TimeColumns, find_time_columns
from plantdispatch.daemon.history.times.timeline import Timeline
from plantdispatch.models.errors import InputError

_MOST_TAGS = 100_000
_RECORDER_OFF = ("$RT_OFF$", "$RT_DIS$")


@dataclass
class Recorded:
    """What a file holds of one tag."""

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
    found: dict[str, Recorded]  # by wanted name
    others: list[str]  # the names of the tags that were not wanted


def read_tags(table: Table, wanted: Collection[str]) -> Contents:
    if long_columns := _long_columns(table, wanted):
        return _read_long(table, wanted, *long_columns)
    return _read_wide(table, wanted)


def only_position(table: Table, name: str, headers: list[str]) -> int | None:
    positions = names.positions_of(name, headers)
    if len(positions) > 1:
        clashing = " and ".join(f"'{headers[position]}'" for position in positions[:2])
        raise InputError(f"{table.path}: {clashing} could both be '{name}'; rename one, or name one exactly")
    return positions[0] if positions else None


def _read_wide(table: Table, wanted: Collection[str]) -> Contents:
    headers = _value_headers(table, wanted)
    columns = {name: at for name in wanted if (at := only_position(table, name, headers)) is not None}
    if not columns:
        return Contents({}, [header for header in headers if header])
    clocks, days = find_time_columns(table), dict[str, int]()
    paired = len(clocks) > 1
    groups: dict[TimeColumns, list[Recorded]] = {}
    timelines = {clock: Timeline(table, clock, days) for clock in clocks}
    found = {}
    for name, column in columns.items():
        clock = next((clock for clock in reversed(clocks) if clock.date[0] < column), clocks[0])
        found[name] = Recorded(
            timelines[clock],
            column,
            find_quality(table, column, columns.values()),
            table.unit_of(column),
            paired,
        )
        groups.setdefault(clock, []).append(found[name])
    for line, cells, fault in table.rows():
        for clock, tags in groups.items():
            pair_has_ended = paired and not cells[clock.date[0]]
            if not pair_has_ended and timelines[clock].add(cells, line):
                for tag in tags:
                    tag.add(cells, line, fault if not paired or len(cells) > len(headers) else "")
    taken = set(columns.values()).union(*(clock.used for clock in clocks))
    return Contents(found, [header for at, header in enumerate(headers) if header and at not in taken])


def _value_headers(table: Table, wanted: Collection[str]) -> list[str]:
    """In a time and value pair, the tag's name may stand over the time, or on the line above."""
    headers = list(table.headers)
    above = table.above[-1] if table.above else []
    for column in range(1, len(headers)):
        if table.keys[column] in ("", *names.VALUE) and not any(
            is_number(c) for c in table.cells(column - 1)
        ):
            nearby = [table.headers[column - 1], *above[column - 1 : column + 1]]
            if name := next((text for text in nearby if _is_wanted(text, wanted)), None):
                headers[column - 1 : column + 1] = ["", name]
    return headers


def _is_wanted(text: str, wanted: Collection[str]) -> bool:
    return any(names.positions_of(name, [text]) for name in wanted)


def _long_columns(table: Table, wanted: Collection[str]) -> tuple[int, int] | None:
    """The columns of the tag's name and of its value, in a file with a row per value."""
    columns = range(len(table.headers))
    listing = [c for c in columns if any(_is_wanted(cell, wanted) for cell in _words(table, c))]
    tag, value = listing[0] if listing else table.find(names.TAG), table.find(names.VALUE)
    is_wide = any(_is_wanted(table.headers[c], wanted) for c in columns if c not in (tag, value))
    if (
        tag is None
        or is_wide
        or (not listing and value is not None and _is_wanted(table.headers[value], wanted))
    ):
        return None
    if value is None and listing:
        clock = find_time_columns(table)[0].used
        numeric = [c for c in columns if c not in clock and any(map(is_number, table.cells(c)))]
        numeric = [column for column in numeric if table.keys[column] not in names.QUALITY]
        value = numeric[0] if len(numeric) == 1 else None
    return None if value is None else (tag, value)


def _words(table: Table, column: int) -> set[str]:
    return {cell for cell in table.cells(column) if not is_number(cell)}


def _read_long(table: Table, wanted: Collection[str], tag_column: int, value_column: int) -> Contents:
    clock, days = find_time_columns(table)[0], dict[str, int]()
    quality, unit_column = find_quality(table, value_column), table.find(names.UNIT)
    tags: dict[str, Recorded | None] = {}
    for line, cells, fault in table.rows():
        name = cells[tag_column]
        if name in _RECORDER_OFF:
            for stopped in tags.values():
                if stopped and stopped.timeline.add(cells, line):
                    stopped.add(cells, line, f"the recorder's mark {name}")
            continue
        unit = "" if unit_column is None else cells[unit_column]
        if name not in tags:
            if len(tags) >= _MOST_TAGS:
                raise InputError(f"{table.path}: has more than the limit of {_MOST_TAGS:,} tags")
            fresh = Recorded(Timeline(table, clock, days), value_column, quality, unit, has_own_times=True)
            tags[name] = (_respelt(name, tags, wanted) or fresh) if _is_wanted(name, wanted) else None
        if (tag := tags[name]) and tag.timeline.add(cells, line):
            tag.add(
                cells, line, fault or (f"a change of unit to '{unit}'" if unit not in (tag.unit, "") else "")
            )
    spellings = {id(tag): name for name, tag in tags.items() if tag}
    kept = {name: tag for name, tag in tags.items() if tag and name in spellings.values()}
    places = {name: only_position(table, name, list(kept)) for name in wanted}
    found = {name: list(kept.values())[at] for name, at in places.items() if at is not None}
    return Contents(found, [name for name, tag in tags.items() if not tag])


def _respelt(name: str, tags: dict[str, Recorded | None], wanted: Collection[str]) -> Recorded | None:
    """The tag that `name` is another spelling of, unless the plant tells such spellings apart."""
    key = names.name_key(name)
    if sum(names.name_key(other) == key for other in wanted) > 1:
        return None
    return next((tag for other, tag in tags.items() if tag and names.name_key(other) == key), None)
