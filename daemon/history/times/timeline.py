"""The times of a file's rows, gathered first and then interpreted together."""

import re
from array import array
from datetime import timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.times.cells import TimeColumns
from plantdispatch.daemon.history.times.stamps import DAY_SECONDS, Clock, Stamp, day_number
from plantdispatch.daemon.history.times.zones import file_zone, localise, zone_called
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import DAY_MS, MINUTE_MS, Instants, duration_ms
from plantdispatch.models.spec.tags import DateOrder

# The highest slot number, with the longer day on which the clock goes back, to the slot's minutes.
_SLOT_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 144: 10, 288: 5, 300: 5, 1440: 1}
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MIDNIGHT = Clock(0)
_MOST_JITTER_MS = 5000
_MOST_ZONES = 100


class Times(NamedTuple):
    """The instant of each row, whether that time exists in its zone, and notes for the user."""

    instants: Instants
    valid: NDArray[np.bool_]
    notes: list[str]


class Timeline:
    """Collects the rows' stamps. The date order and the clock changes can be told only from all of them."""

    def __init__(self, table: DataTable, columns: TimeColumns, days: dict[str, int]) -> None:
        """`days` numbers the dates as written. A file's timelines share it, to tell day from month."""
        self._table, self._columns, self._days = table, columns, days
        self._day_of_row, self._seconds, self._lines = array("i"), array("d"), array("i")
        self._zone_of_row = array("H")
        self._zones: dict[float | str, int] = {}  # an offset, or a name; no name is the file's own zone
        self._unreadable, self._first_unreadable = 0, ""
        self._last_dated: list[str] | None = None

    def add(self, cells: list[str], line: int) -> bool:
        """Add a row's time. Returns False if it has none."""
        stamp = self._columns.read(cells)
        if stamp is not None:
            self._last_dated = cells
        elif (stamp := self._under_last_date(cells)) is None:
            text = " ".join(cells[column] for column in sorted(self._columns.used))
            self._first_unreadable = self._first_unreadable or f"line {line}: {text[:60]!r}"
            self._unreadable += 1
            return False
        seconds, offset, zone = stamp.clock or _MIDNIGHT
        self._day_of_row.append(self._days.setdefault(stamp.day, len(self._days)))
        self._seconds.append(seconds)
        self._zone_of_row.append(self._zones.setdefault(zone if offset is None else offset, len(self._zones)))
        self._lines.append(line)
        if len(self._zones) > _MOST_ZONES:
            raise InputError(f"{self._table.place}: line {line}: names more than {_MOST_ZONES} time zones")
        return True

    def _under_last_date(self, cells: list[str]) -> Stamp | None:
        """The time of a row with no date of its own, as under a merged cell."""
        columns, last = self._columns, self._last_dated
        if not last or not columns.is_split or any(cells[column] for column in columns.date):
            return None
        return columns.read(
            [last[at] if at in columns.date else cell for at, cell in enumerate(cells[: len(last)])]
        )

    def times(self, plant_zone: tzinfo) -> Times:
        """The rows' times in UTC. Raises InputError if most are unreadable, or their meaning is in doubt."""
        if self._unreadable > len(self._lines):
            raise InputError(
                f"{self._table.place}: {self._first_unreadable} is not a time like 2025-08-04 13:00"
            )
        own_zone = file_zone(self._table, self._columns.used, plant_zone)
        instants, elapsed = self._wall_times()
        valid, zone_of_row = np.ones(len(instants), dtype=bool), np.array(self._zone_of_row)
        for stated, number in self._zones.items():
            rows = zone_of_row == number
            if isinstance(stated, str):
                instants[rows], valid[rows] = localise(instants[rows], self._zone(stated, own_zone))
            else:
                instants[rows] -= round(stated * 1000)
        even = _without_jitter(instants)
        moved = ["times within 5 s of a whole minute are moved onto it"] * bool(
            (abs(even - instants) >= 500).any()
        )
        return Times(even + elapsed, valid, self._notes(valid, own_zone) + moved)

    def _zone(self, name: str, own_zone: tzinfo) -> tzinfo:
        if name and (zone := zone_called(name, own_zone)):
            return zone
        if name and not self._table.settings.timezone:
            raise InputError(
                f"{self._table.place}: the time zone '{name.upper()}' is unknown in {own_zone};"
                " give --timezone"
            )
        return own_zone

    def _wall_times(self) -> tuple[Instants, Instants]:
        """Each row's wall time, and the time that passes after it until its slot begins."""
        days = np.array(self._day_numbers(), dtype=np.int64)[np.array(self._day_of_row, dtype=int)] * DAY_MS
        seconds = np.array(self._seconds)
        if not self._columns.is_slot:
            return days + np.round(seconds * 1000).astype(np.int64), np.zeros_like(days)
        serial_days, slots = np.divmod(seconds.astype(np.int64), DAY_SECONDS)
        slots -= 1 if slots.min(initial=1) else 0
        days += serial_days * DAY_MS
        length = duration_ms(self._slot_length(int(slots.max(initial=0)) + 1))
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
                f"{self._table.place}: {slots} slots do not make a day; give their length with --slot"
            )
        return timedelta(minutes=_SLOT_MINUTES[slots])

    def _day_numbers(self) -> list[int]:
        readings = {order: [day_number(day, order) for day in self._days] for order in self._orders()}
        fitting = {order: days for order, days in readings.items() if None not in days}
        if not fitting:
            order = min(readings, key=lambda order: readings[order].count(None))
            day = list(self._days)[readings[order].index(None)]
            raise InputError(f"{self._table.place}: '{day}' is not a date with the {_ORDER_WORDS[order]}")
        for day, *numbers in zip(self._days, *fitting.values(), strict=True):
            if len(set(numbers)) > 1:
                choices = " or ".join(f"--date-order {order} ({_ORDER_WORDS[order]})" for order in fitting)
                raise InputError(
                    f"{self._table.place}: the date '{day}' can be read two ways; give {choices}"
                )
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

    def _notes(self, valid: NDArray[np.bool_], zone: tzinfo) -> list[str]:
        notes = []
        if self._unreadable:
            notes.append(
                f"left out {self._unreadable:,} row(s) with no readable time ({self._first_unreadable})"
            )
        seconds = np.array(self._seconds)
        is_stated = self._table.settings.stamp or self._columns.marks_end
        if self._columns.only_day:
            notes.append(f"its rows are dated {self._columns.only_day}, from above the header")
        if DAY_SECONDS in seconds and 0 not in seconds and not is_stated:
            notes.append("24:00 is read as the next day's start; if times mark a row's end, give --stamp end")
        if skipped := np.flatnonzero(~valid).tolist():
            notes.append(
                f"left out {len(skipped):,} row(s) at a time that the clocks of {zone} skip"
                f" (line {self._lines[skipped[0]]}); if the file ignores summer time, give its --timezone"
            )
        return notes


def _without_jitter(instants: Instants) -> Instants:
    """Move times within a few seconds of a minute onto it, since a scan stamps its tags a moment apart."""
    off = (instants + MINUTE_MS // 2) % MINUTE_MS - MINUTE_MS // 2
    if not off.any():
        return instants
    step = np.median(abs(np.diff(instants))) if len(instants) > 1 else DAY_MS
    is_slight = abs(off) <= min(_MOST_JITTER_MS, step / 20)
    return instants - off * is_slight if is_slight.mean() >= 0.9 else instants
