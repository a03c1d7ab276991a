"""A row's time, from the cells that tell it."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from plantdispatch.daemon.history.times.stamps import (
    DAY_SECONDS,
    Clock,
    Stamp,
    parse_clock,
    parse_serial,
    parse_stamp,
)

COUNT = re.compile(r"(?:HE? ?)?(\d{1,4})(?:\.0*)? ?(?i:dst|[abx*])?", re.ASCII)
DAY_SHARE = re.compile(r"[01]|0[.,]\d+|\d\.\d+e-0\d", re.ASCII)
PARTS = 1000  # an hour and a numbered part of it travel as one number: hour * PARTS + part
HOUR_RANGE = re.compile(r"([01]?\d|2[0-3]) ?[-\u2013] ?(?:[01]?\d|2[0-4]) ?h?", re.ASCII)


@dataclass(frozen=True)
class TimeColumns:
    """Which columns of a table tell the time, and in what form."""

    date: tuple[int, ...]  # one column; the year and its day; or the year, month and day
    only_day: str = ""  # where the date stands above the table
    clock: int | None = None
    counts: tuple[int, ...] = ()  # the columns of the hour, minute and second, or of the slot
    suffixes: tuple[int, ...] = ()  # those of AM or PM, and of the zone
    is_slot: bool = False
    slot_length: timedelta | None = None  # where the header tells it
    is_serial: bool = False
    clock_form: Literal["text", "hhmm", "hours", "share of a day"] = "text"
    has_ranges: bool = False
    marks_end: bool = False  # by its header
    first_hour: int = 0  # the number of the hour that begins at midnight, beside a column of minutes

    @property
    def used(self) -> set[int]:
        return {*self.date, *self.counts, *self.suffixes, *([] if self.clock is None else [self.clock])}

    @property
    def is_split(self) -> bool:
        return self.clock is not None or bool(self.counts)

    def read(self, cells: list[str]) -> Stamp | None:
        """A row's time. A slot's number stands in place of the seconds."""
        text = cells[self.date[0]] if len(self.date) == 1 else self._joined_date(cells)
        suffix = "".join(f" {cells[column]}" for column in self.suffixes).rstrip() if self.suffixes else ""
        if not self.is_split:
            return parse_stamp(text + suffix, ranges=self.has_ranges) or self._serial(text)
        stamp = parse_stamp(text) or self._serial(text)
        clock = self._counted(cells, suffix) if self.clock is None else self._clock(cells[self.clock], suffix)
        if stamp is None or clock is None:
            return None
        return Stamp(
            stamp.day, clock._replace(seconds=stamp.clock.seconds + clock.seconds) if stamp.clock else clock
        )

    def _serial(self, text: str) -> Stamp | None:
        return parse_serial(text) if self.is_serial else None

    def _joined_date(self, cells: list[str]) -> str:
        parts = [cells[column].removesuffix(".0") for column in self.date]
        if len(parts) == 2 and re.fullmatch(r"(19|20)\d\d [0-3]?\d?\d", " ".join(parts), re.ASCII):
            return str(date(int(parts[0]), 1, 1) + timedelta(int(parts[1]) - 1))
        return "-".join(parts) or self.only_day

    def _clock(self, cell: str, suffix: str) -> Clock | None:
        if self.clock_form == "share of a day":
            return (
                Clock(round(float(cell.replace(",", ".")) * DAY_SECONDS))
                if DAY_SHARE.fullmatch(cell)
                else None
            )
        if self.clock_form == "hhmm":
            return parse_clock(cell.zfill(4) + suffix, after_date=True) if cell.isdigit() else None
        if self.clock_form == "hours":
            return parse_clock(f"{hours[1]}:00{suffix}") if (hours := HOUR_RANGE.fullmatch(cell)) else None
        return parse_clock(cell + suffix, ranges=self.has_ranges)

    def _counted(self, cells: list[str], suffix: str) -> Clock | None:
        numbers = [int(count[1]) for column in self.counts if (count := COUNT.fullmatch(cells[column]))]
        if len(numbers) < len(self.counts):
            return None
        if self.is_slot:
            return Clock(numbers[0] * PARTS + numbers[1] if numbers[1:] else numbers[0])
        if numbers[1:]:
            hours, numbers[1] = divmod(numbers[1], 60) if numbers[1] == 60 else (0, numbers[1])
            numbers[0] += hours - self.first_hour
        return parse_clock(":".join(f"{number:02}" for number in [*numbers, 0][:3]) + suffix, ranges=False)
