"""Which columns of a table tell the time, and how."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.names import Wanted
from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.times.cells import COUNT, DAY_SHARE, HOUR_RANGE, PARTS, TimeColumns
from plantdispatch.daemon.history.times.stamps import (
    DAY_SECONDS,
    is_compact,
    parse_clock,
    parse_serial,
    parse_stamp,
)
from plantdispatch.models.base.errors import InputError, suggestion

_END_WORD = re.compile(
    r"\b((hour|interval|period|time)?(end|ending)|end(time|date)|stop|to|until|bis|ende|fin)\b|終了"
)
_OF_THE_RECORD = re.compile(
    "revis|update|publish|creat|modif|export|issue|lastchanged"
)  # not the value's time
_START = re.compile("start|begin|from|von", re.IGNORECASE)


class NoTimeColumnError(InputError):
    """The table has no column of times."""


def find_time_columns(table: DataTable) -> list[TimeColumns]:
    """The columns that tell the time: one entry, or one for each tag where each has its own times."""
    if stated := table.settings.time_column:
        if not (found := Wanted([stated]).positions(table.headers)):
            raise InputError(f"{table.place}: has no column '{stated}'; {suggestion(stated, table.headers)}")
        return [_with_remarks(table, _completed(table, found[stated][0]))]
    dated = [column for column in range(len(table.headers)) if _holds_dates(table, column)]
    dated = dated or [column for column in range(len(table.headers)) if _may_hold_serials(table, column)]
    if _are_paired(table, dated):
        return [_completed(table, column) for column in dated]
    if dated:
        return [_with_remarks(table, _completed(table, min(dated, key=lambda column: _rank(table, column))))]
    if split := _split_date(table) or _date_above(table):
        return [_with_remarks(table, split)]
    raise NoTimeColumnError(
        f"{table.place}: no column below the header in line {table.header_line} holds dates;"
        " write times like 2025-08-04 13:00, or name the column with --time-column"
    )


def _split_date(table: DataTable) -> TimeColumns | None:
    year, month, day = (table.find(keys) for keys in names.DATE_PARTS)
    if year is not None and month is not None and day is not None:
        return _with_time_of_day(table, TimeColumns((year, month, day)))
    if year is not None and (day := table.find(names.DAY_OF_YEAR)) is not None:
        return _with_time_of_day(table, TimeColumns((year, day)))
    return None


def _date_above(table: DataTable) -> TimeColumns | None:
    """The times of a daily log, which gives its date once, above the table."""
    texts = [
        part for cells in table.above for cell in cells for part in (cell, *re.split(r"[\s:\uff1a]+", cell))
    ]
    days = {stamp.day for text in texts if not text.isdigit() and (stamp := parse_stamp(text))}
    found = _with_time_of_day(table, TimeColumns((), only_day=min(days))) if len(days) == 1 else None
    return found if found and found.used else None


def _with_remarks(table: DataTable, found: TimeColumns) -> TimeColumns:
    """Add the columns of AM or PM and of the zone, and whether the header says that times mark ends."""
    further = [table.find(keys) for keys in (names.HALF_OF_DAY, names.ZONE)]
    words = " ".join(table.headers[column] for column in sorted(found.used))
    is_settled = not found.is_split and "settlementdate" in names.name_key(words)  # once its interval is over
    marks_end = found.marks_end or (
        (_says_end(words) or (is_settled and _has_clock(table, found.date[0])))
        and not (found.is_slot or found.has_ranges or _START.search(words))
    )
    suffixed = replace(found, suffixes=tuple(column for column in further if column is not None))
    is_readable = any(suffixed.read(cells) for cells in table.sample[:5])
    return replace(suffixed if is_readable else found, marks_end=marks_end)


def _says_end(header: str) -> bool:
    return bool(_END_WORD.search(names.words_of(header)))


def _holds_dates(table: DataTable, column: int) -> bool:
    if table.keys[column] in names.TIME:
        return _mostly(table.cells(column), lambda cell: parse_stamp(cell) or parse_serial(cell))
    return _mostly(table.cells(column), lambda cell: not cell.isdigit() and parse_stamp(cell))


def _may_hold_serials(table: DataTable, column: int) -> bool:
    """Whether a column named like a time holds numbers that could be times. A last resort."""
    is_named = re.search("^t?$|timestamp|^time|^date|^epoch|^unix|(?<!run)(?<!up)time$", table.keys[column])
    heads_pair = table.headers[column + 1 : column + 2] == [""] and bool(table.cells(column + 1))
    cells = table.cells(column)
    are_compact = len(set(cells)) > 1 and all(map(is_compact, cells))
    return bool(is_named or heads_pair or are_compact) and _mostly(cells, parse_serial)


def _are_paired(table: DataTable, dated: list[int]) -> bool:
    """Whether time, value and perhaps quality and a blank column repeat across the table."""
    strides = {later - earlier for earlier, later in pairwise(dated)}
    is_regular = strides in ({2}, {3}, {4}) and 2 <= len(table.headers) - dated[-1] <= max(strides) + 1
    return is_regular and all(_has_clock(table, column) for column in dated)


def _rank(table: DataTable, column: int) -> tuple[bool, bool, bool, int]:
    key = table.keys[column]
    by_name = names.TIME.index(key) if key in names.TIME else len(names.TIME)
    is_of_record = bool(_OF_THE_RECORD.search(key))
    return is_of_record, not _has_clock(table, column), _says_end(table.headers[column]), by_name


def _has_clock(table: DataTable, column: int) -> bool:
    stamps = (parse_stamp(cell) or parse_serial(cell) for cell in table.cells(column))
    return any(stamp and stamp.clock for stamp in stamps)


def _completed(table: DataTable, column: int) -> TimeColumns:
    cells = table.cells(column)
    found = TimeColumns((column,), is_serial=_mostly(cells, parse_serial), has_ranges=_are_ranges(cells))
    clocks = [stamp.clock for cell in cells if (stamp := found.read([cell] * (column + 1))) and stamp.clock]
    return found if any(clock.seconds % DAY_SECONDS for clock in clocks) else _with_time_of_day(table, found)


def _with_time_of_day(table: DataTable, found: TimeColumns) -> TimeColumns:
    zone = table.find(names.ZONE)
    clocks = [
        c for c in range(len(table.headers)) if c not in (*found.date, zone) and _holds_clocks(table, c)
    ]
    if clocks:
        column = min(clocks, key=lambda column: _says_end(table.headers[column]))
        return replace(found, clock=column, has_ranges=_are_ranges(table.cells(column)))
    for column in range(len(table.headers)):
        if column not in found.date and _mostly(table.cells(column), HOUR_RANGE.fullmatch):
            return replace(found, clock=column, clock_form="hours")
    named = [c for c, key in enumerate(table.keys) if key in names.TIME_OF_DAY and c not in found.date]
    if named and (cells := table.cells(named[0])):
        if any(re.fullmatch(r"\d\d?[0-5]\d", cell) for cell in cells) and _mostly(cells, _is_hhmm):
            return replace(found, clock=named[0], clock_form="hhmm")
        if _mostly(cells, DAY_SHARE.fullmatch) and not all(cell.isdigit() for cell in cells):
            return replace(found, clock=named[0], clock_form="share of a day")
    return _with_counts(table, found, named[0] if named else None)


def _holds_clocks(table: DataTable, column: int) -> bool:
    return _mostly(table.cells(column), lambda cell: re.search(r"[:時mM]|h\d", cell) and parse_clock(cell))


def _is_hhmm(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{0,2}[0-5][05]|[05]", cell, re.ASCII)) and int(cell) <= 2400


def _with_counts(table: DataTable, found: TimeColumns, time_of_day: int | None) -> TimeColumns:
    slot, hour = table.find(names.SLOT), table.find(names.HOUR)
    part, hours = table.find(names.PART_OF_HOUR), table.find((*names.HOUR_SLOT, *names.HOUR))
    if part is not None and hours is not None and all(_numbers(table, column) for column in (part, hours)):
        if table.find(names.MINUTE) is None and max(_numbers(table, part)) < PARTS:
            return replace(found, counts=(hours, part), is_slot=True)
        slot = None if slot == part else slot
    if slot is not None and _mostly(table.cells(slot), COUNT.fullmatch):
        key = table.keys[slot]
        minutes = 30 if key in names.HALF_HOUR_SLOT else 60 if key in names.HOUR_SLOT else 0
        return replace(found, counts=(slot,), is_slot=True, slot_length=timedelta(minutes=minutes) or None)
    hour = time_of_day if hour is None else hour
    if hour is None:
        return found
    minute, second = table.find(names.MINUTE), table.find(names.SECOND)
    numbers = _numbers(table, hour)
    if minute is None and 24 in numbers and 0 not in numbers:
        length = timedelta(hours=1) if max(numbers) <= 25 else None
        return replace(found, counts=(hour,), is_slot=True, slot_length=length)
    smaller = [] if minute is None else [minute] if second is None else [minute, second]
    if minute is not None:
        # Hours count from 1 if the 24th has minutes of its own, and minutes up to 60 mark ends.
        late = [cells[minute] for cells in table.sample if cells[hour] == "24"]
        is_from_one = 0 not in numbers and any(cell.strip("0") for cell in late)
        found = replace(found, first_hour=int(is_from_one), marks_end=60 in _numbers(table, minute))
    return replace(found, counts=(hour, *smaller)) if numbers else found


def _numbers(table: DataTable, column: int) -> set[int]:
    return {int(count[1]) for cell in table.cells(column) if (count := COUNT.fullmatch(cell))}


def _are_ranges(cells: list[str]) -> bool:
    """Whether cells like 05:00-06:00 are ranges. A UTC offset would not change with every row."""
    tails = {tail[1] for cell in cells if (tail := re.search(r":\d\d ?-(\d\d?:\d\d)$", cell))}
    return len(tails) > 2 or (bool(tails) and all(_ends_within_hour(cell) for cell in cells))


def _ends_within_hour(cell: str) -> bool:
    found = re.search(r"(?<![\d:])(\d\d?):(\d\d) ?-(\d\d?):(\d\d)$", cell)
    return bool(found and 0 < (int(found[3]) - int(found[1])) * 60 + int(found[4]) - int(found[2]) <= 60)


def _mostly(cells: Collection[str], test: Callable[[str], object]) -> bool:
    return sum(bool(test(cell)) for cell in cells) * 2 >= len(cells) > 0
