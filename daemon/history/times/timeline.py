"""The times of a file's rows, gathered first and then interpreted together."""

import re
from array import array
from datetime import timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.times.cells import PARTS, TimeColumns
from plantdispatch.daemon.history.times.stamps import DAY_SECONDS, Clock, Stamp, day_number
from plantdispatch.daemon.history.times.zones import file_zone, localise_rows, zone_called
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import DAY_MS, HOUR_MS, MINUTE_MS, Instants, duration_ms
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
    skipped: str  # the note on the rows that are not valid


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
        instants, elapsed, other_end = self._wall_times()
        valid, zone_of_row = np.ones(len(instants), dtype=bool), np.array(self._zone_of_row)
        for stated, number in self._zones.items():
            rows = zone_of_row == number
            if isinstance(stated, str):
                instants[rows], valid[rows] = localise_rows(
                    instants[rows], self._zone(stated, own_zone), other_end
                )
            else:
                instants[rows] -= round(stated * 1000)
        even = _without_jitter(instants)
        moved = ["times within 5 s of a whole minute are moved onto it"] * bool(
            (abs(even - instants) >= 500).any()
        )
        return Times(even + elapsed, valid, self._notes() + moved, self._skipped(valid, own_zone))

    def _zone(self, name: str, own_zone: tzinfo) -> tzinfo:
        if name and (zone := zone_called(name, own_zone)):
            return zone
        if name and not self._table.settings.timezone:
            raise InputError(
                f"{self._table.place}: the time zone '{name.upper()}' is unknown in {own_zone};"
                " give --timezone"
            )
        return own_zone

    @property
    def _are_hours_from_one(self) -> bool:
        """Whether a column of hours runs from 1 to 24, which the first rows alone need not show."""
        is_hours = len(self._columns.counts) == 1 and not (self._columns.is_slot or self._columns.is_serial)
        return (
            is_hours and not self._is_end_stated and DAY_SECONDS in self._seconds and 0 not in self._seconds
        )

    @property
    def _is_end_stated(self) -> bool:
        stated = self._table.settings.stamp
        return stated == "end" if stated else self._columns.marks_end

    def _wall_times(self) -> tuple[Instants, Instants, int]:
        """Each row's wall time, the time from then to its slot, and the way to a row's other end."""
        days = np.array(self._day_numbers(), dtype=np.int64)[np.array(self._day_of_row, dtype=int)] * DAY_MS
        seconds = np.array(self._seconds)
        if not self._columns.is_slot:
            wall = days + np.round(seconds * 1000).astype(np.int64)
            if self._are_hours_from_one:
                return wall - HOUR_MS, np.zeros_like(days), HOUR_MS
            steps = np.diff(np.unique(wall)) if self._is_end_stated else wall[:0]
            return wall, np.zeros_like(days), -int(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 0
        serial_days, slots = np.divmod(seconds.astype(np.int64), DAY_SECONDS)
        slots, length = self._parts_of_hours(slots) if self._columns.counts[1:] else self._slots(slots)
        days += serial_days * DAY_MS
        into_day = slots * length
        # At a clock change, a day with the usual last slot or a repeated one follows the clock.
        # Any other is counted through.
        times, uses = np.unique(days + into_day, return_counts=True)
        repeating = times[uses > 1] // DAY_MS * DAY_MS
        is_whole = np.isin(days, days[into_day == DAY_MS - length]) | np.isin(days, repeating)
        follows_clock = is_whole & ~np.isin(days, days[into_day >= DAY_MS])
        return days + into_day * follows_clock, into_day * ~follows_clock, length * bool(follows_clock.all())

    def _slots(self, numbers: Instants) -> tuple[Instants, int]:
        """Each row's slot, counted from 0, and a slot's length in milliseconds."""
        slots = numbers - (1 if numbers.min(initial=1) else 0)
        return slots, duration_ms(self._slot_length(int(slots.max(initial=0)) + 1))

    def _parts_of_hours(self, numbers: Instants) -> tuple[Instants, int]:
        """As `_slots`, for an hour and a number within it, such as a quarter from 1 to 4."""
        hours, parts = np.divmod(numbers, PARTS)
        hours = hours - (1 if hours.min(initial=1) else 0)
        if len(distinct := np.unique(parts)) < 2 and not self._table.settings.slot:
            return hours, HOUR_MS
        if (
            len(np.unique(numbers)) == len(distinct) > 1 and len(np.unique(hours)) > 1
        ):  # numbered through the day
            return self._slots(parts)
        parts = parts - (1 if parts.min(initial=1) else 0)
        count = int(parts.max(initial=0)) + 1
        if stated := self._table.settings.slot:
            count = max(HOUR_MS // duration_ms(stated), 1)
        if count not in (1, 2, 4, 6, 12, 60) or parts.max(initial=0) >= count:
            raise InputError(
                f"{self._table.place}: {parts.max() + 1} slots do not make an hour;"
                " give their length with --slot"
            )
        return hours * count + parts, HOUR_MS // count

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

    def _notes(self) -> list[str]:
        notes = []
        if self._unreadable:
            notes.append(
                f"left out {self._unreadable:,} row(s) with no readable time ({self._first_unreadable})"
            )
        seconds = np.array(self._seconds)
        is_stated = self._table.settings.stamp or self._columns.marks_end
        if self._columns.only_day:
            notes.append(f"its rows are dated {self._columns.only_day}, from above the header")
        if is_stated or self._columns.is_slot or self._columns.has_ranges or self._are_hours_from_one:
            return notes
        if DAY_SECONDS in seconds and 0 not in seconds:
            notes.append("24:00 is read as the next day's start; if times mark a row's end, give --stamp end")
        elif _run_to_midnight(seconds % DAY_SECONDS):
            notes.append(
                "its times run from one row after midnight to midnight, and are read as each row's start;"
                " if they mark its end, give --stamp end"
            )
        return notes

    def _skipped(self, valid: NDArray[np.bool_], zone: tzinfo) -> str:
        if not (rows := np.flatnonzero(~valid).tolist()):
            return ""
        line = self._lines[rows[0]]
        return f"left out {len(rows):,} row(s) at a time that the clocks of {zone} skip (line {line})"


def _run_to_midnight(seconds: NDArray[np.float64]) -> bool:
    """Whether the times of day cover whole days as the ends of rows would, oldest or newest first."""
    times = np.unique(seconds)
    is_whole = len(times) > 3 and times[1] * len(times) == DAY_SECONDS
    return bool(is_whole and {seconds[0], seconds[-1]} == {0, times[1]})


def _without_jitter(instants: Instants) -> Instants:
    """Move times within a few seconds of a minute onto it, since a scan stamps its tags a moment apart."""
    off = (instants + MINUTE_MS // 2) % MINUTE_MS - MINUTE_MS // 2
    if not off.any():
        return instants
    step = np.median(abs(np.diff(instants))) if len(instants) > 1 else DAY_MS
    is_slight = abs(off) <= min(_MOST_JITTER_MS, step / 20)
    return instants - off * is_slight if is_slight.mean() >= 0.9 else instants
