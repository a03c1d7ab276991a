"""Which columns of a table tell the time, and how."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from typing import Literal

from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.table import Table
from plantdispatch.daemon.history.times.stamps import (
    DAY_SECONDS,
    Clock,
    Stamp,
    parse_clock,
    parse_serial,
    parse_stamp,
)
from plantdispatch.models.errors import InputError, suggestion

_END_HEADER = re.compile(r"(?<![a-z])(end|ending|stop|to|until|bis|ende)(?![a-z])|終了", re.IGNORECASE)


class NoTimeColumnError(InputError):
    """The table has none, which only some of its uses mind."""


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[int, ...]  # one column, or those of the year, month and day
    clock: int | None = None
    counts: tuple[int, ...] = ()  # the columns of the hour, minute and second, or of the slot
    is_slot: bool = False
    slot_length: timedelta | None = None  # where the header tells it
    is_serial: bool = False
    clock_form: Literal["text", "hhmm", "share of a day"] = "text"
    has_ranges: bool = False

    @property
    def used(self) -> set[int]:
        return {*self.date, *self.counts, *([] if self.clock is None else [self.clock])}

    def read(self, cells: list[str]) -> Stamp | None:
        """A row's time. A slot's number stands in place of the seconds."""
        text = "-".join(cells[column] for column in self.date)
        stamp = parse_stamp(text, ranges=self.has_ranges) or (parse_serial(text) if self.is_serial else None)
        if stamp is None or (self.clock is None and not self.counts):
            return stamp
        clock = self._counted(cells) if self.clock is None else self._clock(cells[self.clock])
        midnight = stamp.clock.seconds if stamp.clock else 0
        return clock and Stamp(stamp.day, Clock(midnight + clock.seconds, clock.offset))

    def _clock(self, cell: str) -> Clock | None:
        if self.clock_form == "hhmm":
            return parse_clock(cell.zfill(4), after_date=True) if cell.isdigit() else None
        if self.clock_form == "share of a day":
            return Clock(round(float(cell.replace(",", ".")) * DAY_SECONDS)) if _is_share(cell) else None
        return parse_clock(cell, ranges=self.has_ranges)

    def _counted(self, cells: list[str]) -> Clock | None:
        counts = [re.fullmatch(r"(\d{1,4})(\.0*)?", cells[column]) for column in self.counts]
        numbers = [int(count[1]) for count in counts if count]
        if len(numbers) < len(counts):
            return None
        if self.is_slot:
            return Clock(numbers[0])
        return parse_clock(":".join(f"{number:02}" for number in [*numbers, 0][:3]))


def find_time_columns(table: Table) -> list[TimeColumns]:
    """One entry, or one for each tag where every tag has its own time column."""
    if stated := table.settings.time_column:
        if not (found := names.positions_of(stated, table.headers)):
            raise InputError(f"{table.path}: has no column '{stated}'; {suggestion(stated, table.headers)}")
        return [_completed(table, found[0])]
    dated = [column for column in range(len(table.headers)) if _holds_dates(table, column)]
    dated = dated or [column for column in range(len(table.headers)) if _may_hold_serials(table, column)]
    if _are_paired(table, dated):
        return [_completed(table, column) for column in dated]
    if dated:
        return [_completed(table, min(dated, key=lambda column: _rank(table, column)))]
    parts = tuple(column for keys in names.DATE_PARTS if (column := table.find(keys)) is not None)
    if len(parts) == len(names.DATE_PARTS):
        return [_with_time_of_day(table, TimeColumns(parts))]
    raise NoTimeColumnError(
        f"{table.path}: no column below the header in line {table.header_line} holds dates;"
        " write times like 2025-08-04 13:00, or name the column with --time-column"
    )


def _holds_dates(table: Table, column: int) -> bool:
    if table.keys[column] in names.TIME:
        return _mostly(table.cells(column), lambda cell: parse_stamp(cell) or parse_serial(cell))
    return _mostly(table.cells(column), lambda cell: not cell.isdigit() and parse_stamp(cell))


def _may_hold_serials(table: Table, column: int) -> bool:
    """For want of a surer time column: a name such as run_time could as well be a meter's."""
    is_named = re.search("^$|timestamp|^time|^date|^epoch|(?<!run)(?<!up)time$", table.keys[column])
    return bool(is_named) and _mostly(table.cells(column), parse_serial)


def _are_paired(table: Table, dated: list[int]) -> bool:
    """Whether time, value and perhaps quality and a blank column repeat across the table."""
    strides = {later - earlier for earlier, later in pairwise(dated)}
    is_regular = strides in ({2}, {3}, {4}) and 2 <= len(table.headers) - dated[-1] <= max(strides) + 1
    return is_regular and all(_has_clock(table, column) for column in dated)


def _rank(table: Table, column: int) -> tuple[bool, bool, int]:
    key = table.keys[column]
    by_name = names.TIME.index(key) if key in names.TIME else len(names.TIME)
    return not _has_clock(table, column), bool(_END_HEADER.search(table.headers[column])), by_name


def _has_clock(table: Table, column: int) -> bool:
    stamps = (parse_stamp(cell) or parse_serial(cell) for cell in table.cells(column))
    return any(stamp and stamp.clock for stamp in stamps)


def _completed(table: Table, column: int) -> TimeColumns:
    cells = table.cells(column)
    found = TimeColumns((column,), is_serial=_mostly(cells, parse_serial), has_ranges=_are_ranges(cells))
    clocks = [stamp.clock for cell in cells if (stamp := found.read([cell] * (column + 1))) and stamp.clock]
    return found if any(clock.seconds % DAY_SECONDS for clock in clocks) else _with_time_of_day(table, found)


def _with_time_of_day(table: Table, found: TimeColumns) -> TimeColumns:
    for column in range(len(table.headers)):
        cells = table.cells(column)
        is_clock = _mostly(cells, lambda cell: re.search("[:時mM]", cell) and parse_clock(cell))
        if column not in found.date and is_clock and not _END_HEADER.search(table.headers[column]):
            return replace(found, clock=column, has_ranges=_are_ranges(cells))
    named = [c for c, key in enumerate(table.keys) if key in names.TIME_OF_DAY and c not in found.date]
    if named and (cells := table.cells(named[0])):
        if any(re.fullmatch(r"\d\d?[0-5]\d", cell) for cell in cells) and _mostly(cells, _is_hhmm):
            return replace(found, clock=named[0], clock_form="hhmm")
        if _mostly(cells, _is_share) and not all(cell.isdigit() for cell in cells):
            return replace(found, clock=named[0], clock_form="share of a day")
    return _with_counts(table, found)


def _is_hhmm(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{0,2}[0-5][05]|[05]", cell, re.ASCII)) and int(cell) <= 2400


def _is_share(cell: str) -> bool:
    return bool(re.fullmatch(r"[01]|0[.,]\d+|\d\.\d+e-0\d", cell, re.ASCII))


def _with_counts(table: Table, found: TimeColumns) -> TimeColumns:
    if (slot := table.find(names.SLOT)) is not None:
        key = table.keys[slot]
        minutes = 30 if key in names.HALF_HOUR_SLOT else 60 if key in names.HOUR_SLOT else 0
        return replace(found, counts=(slot,), is_slot=True, slot_length=timedelta(minutes=minutes) or None)
    counts = [table.find(keys) for keys in (names.HOUR, names.MINUTE, names.SECOND)]
    hours = table.cells(counts[0]) if counts[0] is not None else []
    if counts[0] is not None and counts[1] is None and "24" in hours and not {"0", "00"} & set(hours):
        return replace(found, counts=(counts[0],), is_slot=True, slot_length=timedelta(hours=1))
    leading = counts[: [*counts, None].index(None)]
    return replace(found, counts=tuple(column for column in leading if column is not None))


def _are_ranges(cells: list[str]) -> bool:
    """05:00-06:00 could end in a UTC offset, but an offset does not move with every row."""
    tails = {tail[1] for cell in cells if (tail := re.search(r":\d\d ?-(\d\d?:\d\d)$", cell))}
    return len(tails) > 2 or (bool(tails) and all(_ends_within_hour(cell) for cell in cells))


def _ends_within_hour(cell: str) -> bool:
    found = re.search(r"(?<![\d:])(\d\d?):(\d\d) ?-(\d\d?):(\d\d)$", cell)
    return bool(found and 0 < (int(found[3]) - int(found[1])) * 60 + int(found[4]) - int(found[2]) <= 60)


def _mostly(cells: Collection[str], test: Callable[[str], object]) -> bool:
    return sum(bool(test(cell)) for cell in cells) * 2 >= len(cells) > 0
