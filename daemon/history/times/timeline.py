"""The stamps of a file's rows, gathered and then settled as a whole."""

import re
from array import array
from datetime import timedelta, tzinfo
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.history.text.table import Table
from plantdispatch.daemon.history.times.columns import TimeColumns
from plantdispatch.daemon.history.times.stamps import DAY_SECONDS, Clock, day_number
from plantdispatch.daemon.history.times.zones import DAY_MS, Instants, localise, milliseconds
from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.tags import DateOrder, parse_zone

# The highest slot number, with the longer day on which the clock goes back, to the slot's minutes.
_SLOT_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 144: 10, 288: 5, 300: 5, 1440: 1}
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Times(NamedTuple):
    instants: Instants
    valid: NDArray[np.bool_]
    notes: list[str]


class Timeline:
    def __init__(self, table: Table, columns: TimeColumns, days: dict[str, int]) -> None:
        """`days` numbers the dates as written. A file's timelines share it, to settle day and month."""
        self._table, self._columns, self._days = table, columns, days
        self._day_of_row, self._seconds, self._offsets = array("i"), array("d"), array("f")
        self._lines = array("i")
        self._unreadable, self._first_unreadable = 0, ""

    def add(self, cells: list[str], line: int) -> bool:
        """Whether the row has a time."""
        stamp = self._columns.read(cells)
        if stamp is None:
            text = " ".join(cells[column] for column in sorted(self._columns.used))
            self._first_unreadable = self._first_unreadable or f"line {line}: {text[:60]!r}"
            self._unreadable += 1
            return False
        clock = stamp.clock or Clock(0)
        self._day_of_row.append(self._days.setdefault(stamp.day, len(self._days)))
        self._seconds.append(clock.seconds)
        self._offsets.append(nan if clock.offset is None else clock.offset)
        self._lines.append(line)
        return True

    def times(self, plant_zone: tzinfo) -> Times:
        if self._unreadable > len(self._lines):
            raise InputError(
                f"{self._table.path}: {self._first_unreadable} is not a time like 2025-08-04 13:00"
            )
        zone = self._zone() or plant_zone
        wall, elapsed = self._wall_times()
        offsets = np.array(self._offsets, dtype=float)
        local = np.isnan(offsets)
        instants = wall - (np.nan_to_num(offsets) * 1000).astype(np.int64)
        valid = np.ones(len(wall), dtype=bool)
        instants[local], valid[local] = localise(wall[local], zone)
        return Times(instants + elapsed, valid, self._notes(valid, zone))

    def _wall_times(self) -> tuple[Instants, Instants]:
        """Each row's wall time, and the time that passes after it until its slot begins."""
        days = np.array(self._day_numbers(), dtype=np.int64)[np.array(self._day_of_row, dtype=int)] * DAY_MS
        seconds = np.array(self._seconds)
        if not self._columns.is_slot:
            return days + np.round(seconds * 1000).astype(np.int64), np.zeros_like(days)
        serial_days, slots = np.divmod(seconds.astype(np.int64), DAY_SECONDS)
        slots -= 1 if slots.min(initial=1) else 0
        days += serial_days * DAY_MS
        length = milliseconds(self._slot_length(int(slots.max(initial=0)) + 1))
        into_day = slots * length
        # At a clock change, a day with the usual last slot follows the clock; any other is counted through.
        follows_clock = np.isin(days, days[into_day == DAY_MS - length]) & ~np.isin(
            days, days[into_day >= DAY_MS]
        )
        return days + into_day * follows_clock, into_day * ~follows_clock

    def _slot_length(self, slots: int) -> timedelta:
        if stated := self._table.settings.slot or self._columns.slot_length:
            return stated
        if slots not in _SLOT_MINUTES:
            raise InputError(
                f"{self._table.path}: {slots} slots do not make a day; give their length with --slot"
            )
        return timedelta(minutes=_SLOT_MINUTES[slots])

    def _day_numbers(self) -> list[int]:
        readings = {order: [day_number(day, order) for day in self._days] for order in self._orders()}
        fitting = {order: days for order, days in readings.items() if None not in days}
        if not fitting:
            order = min(readings, key=lambda order: readings[order].count(None))
            day = list(self._days)[readings[order].index(None)]
            raise InputError(f"{self._table.path}: '{day}' is not a date with the {_ORDER_WORDS[order]}")
        for day, *numbers in zip(self._days, *fitting.values(), strict=True):
            if len(set(numbers)) > 1:
                choices = " or ".join(f"--date-order {order} ({_ORDER_WORDS[order]})" for order in fitting)
                raise InputError(f"{self._table.path}: the date '{day}' can be read two ways; give {choices}")
        return [number or 0 for number in next(iter(fitting.values()))]

    def _orders(self) -> list[DateOrder]:
        if stated := self._table.settings.date_order:
            return [stated]
        short = [found for day in self._days if (found := re.fullmatch(r"(\d\d)[-/]\d\d?[-/](\d\d?)", day))]
        # Years change less often than days, and nobody writes month.day.year.
        year_may_lead = short and len({day[1] for day in short}) <= len({day[2] for day in short})
        if all("." in day for day in self._days):
            return ["dmy"]
        return ["dmy", "mdy", "ymd"] if year_may_lead else ["dmy", "mdy"]

    def _zone(self) -> tzinfo | None:
        table = self._table
        if table.settings.timezone:
            return parse_zone(table.settings.timezone)
        headers = " ".join(f"{table.headers[c]} {table.unit_of(c)}" for c in sorted(self._columns.used))
        if named := re.search(r"(?<![A-Z])(?:UTC|GMT)(?![A-Z]) ?([+-]\d\d?(?::?\d\d)?)?", headers.upper()):
            return _zone_named(named[1] or "UTC")
        return _zone_above_header(table.above)

    def _notes(self, valid: NDArray[np.bool_], zone: tzinfo) -> list[str]:
        notes = []
        if self._unreadable:
            notes.append(
                f"left out {self._unreadable:,} row(s) with no readable time ({self._first_unreadable})"
            )
        seconds = np.array(self._seconds)
        if DAY_SECONDS in seconds and 0 not in seconds and not self._table.settings.stamp:
            notes.append("24:00 is read as the next day's start; if times mark a row's end, give --stamp end")
        if skipped := np.flatnonzero(~valid).tolist():
            notes.append(
                f"left out {len(skipped):,} row(s) at a time that the clocks of {zone} skip"
                f" (line {self._lines[skipped[0]]}); if the file ignores summer time, give its --timezone"
            )
        return notes


def _zone_above_header(lines: list[list[str]]) -> tzinfo | None:
    """A zone written after or below the words "Time Zone"."""
    for cells, next_cells in zip(lines, [*lines[1:], []], strict=False):
        for column, cell in enumerate(cells):
            if label := re.fullmatch(r"[# ]*time[ _]?zone *[:=]? *(.*)", cell, re.IGNORECASE):
                for text in (label[1], *cells[column + 1 : column + 2], *next_cells[column : column + 1]):
                    if zone := _zone_named(f"+{text}" if text.isdigit() else text):
                        return zone
    return None


def _zone_named(text: str) -> tzinfo | None:
    try:
        return parse_zone(text)
    except ValueError:
        return None
