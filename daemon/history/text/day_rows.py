"""A table with a day to a row and a column for each hour, turned into one with a row for each time."""

import re
from collections.abc import Generator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.names import Wanted
from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.times.stamps import DAY_SECONDS, parse_clock, parse_stamp
from plantdispatch.models.base.quantities import is_plant_unit
from plantdispatch.models.base.sheets.rows import Row

VALUE_HEADER = "Value"
_NUMBERED = re.compile(
    r"(?P<word>\D{0,20}?)[ _.#-]*(?P<number>\d{1,3})(?:\.0+(?:e\+00)?)?(?:時|h)?[ _]?(?P<again>dst|[abx*])?",
    re.I,
)
_SLOT_WORD = re.compile(
    r"|h|he|hb|hh|hr|hour(ending|beginning)?|p|sp|period|int(erval)?|i|q|qh|slot|stunde|std|hora|heure|ora|value"
)
_SLOTS_IN_DAY = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96, 144: 144, 288: 288}
_SLOTS_SAMPLED = 2


class _Slot(NamedTuple):
    column: int
    time: str
    is_spare: bool  # used only on the day when the clocks go back


class _Day(NamedTuple):
    header: str  # of the column that the slots become
    slots: list[_Slot]
    length: timedelta | None = None
    unit: str = ""


@dataclass(frozen=True)
class _DayRows:
    """The rows of a table, each repeated for every slot of its day."""

    table: DataTable
    kept: list[int]
    slots: list[_Slot]
    separator: None = None

    @property
    def path(self) -> Path:
        return self.table.path

    @property
    def sheet(self) -> str | None:
        return self.table.source.sheet

    def rows(self) -> Generator[Row, None, None]:
        for line, cells, fault in self.table.rows():
            for row in self._spread(cells):
                yield line, [*row[:-1], "cells out of line"] if fault else row

    def sample(self) -> list[Row]:
        first = self.table.header_line + 1
        return [(first, row) for cells in self.table.sample for row in self._spread(cells)[:_SLOTS_SAMPLED]]

    def _spread(self, cells: list[str]) -> list[list[str]]:
        own = [cells[column] for column in self.kept]
        slots = [slot for slot in self.slots if cells[slot.column].strip("-") or not slot.is_spare]
        if slots[-1].time.isdigit():  # a short day is counted through, and leaves its last slots empty
            per_hour = len(slots) // 24
            if cells[slots[-per_hour - 1].column] and not any(
                cells[slot.column] for slot in slots[-per_hour:]
            ):
                slots = slots[:-per_hour]
        return [[*own, slot.time, cells[slot.column]] for slot in slots]


def with_row_per_time(table: DataTable, wanted: Wanted) -> DataTable:
    """The table itself, unless it has a day to a row. Its values then stand under the header Value."""
    day = _numbered(table.headers) or _timed(table.headers) if len(table.headers) >= 24 else None
    if day is None or any(wanted.match(table.headers[slot.column]) for slot in day.slots):
        return table
    kept = sorted(set(range(len(table.headers))).difference(slot.column for slot in day.slots))
    if any(_has_times_of_day(table, column) for column in kept):
        return table
    source = _DayRows(table, kept, day.slots)
    taken = (*names.VALUE, *names.SLOT, *names.HOUR)
    headers = [f"{table.headers[c]} of the day" if table.keys[c] in taken else table.headers[c] for c in kept]
    title = next((cell for cells in table.above for cell in cells if wanted.match(cell)), VALUE_HEADER)
    headers += [day.header, f"{title} [{day.unit}]" if day.unit else title]
    settings = table.settings.model_copy(update={"slot": table.settings.slot or day.length})
    return DataTable(source, settings, table.above, table.header_line, headers, source.sample())


def _has_times_of_day(table: DataTable, column: int) -> bool:
    """Whether the rows are shorter than days. The numbered columns are then so many tags."""
    clocks = (
        stamp.clock if (stamp := parse_stamp(cell)) else parse_clock(cell) for cell in table.cells(column)
    )
    is_named = table.keys[column] in (*names.TIME, *names.TIME_OF_DAY) or column == 0
    return is_named and len({clock.seconds for clock in clocks if clock}) > 1


def _numbered(headers: list[str]) -> _Day | None:
    """Columns such as H1 to H24, 0 to 23 or kWh_1 to kWh_48."""
    by_word: dict[str, list[tuple[int, int, str]]] = {}
    for column, header in enumerate(headers):
        text = f"{float(header):g}" if re.fullmatch(r"\d\.\d+e\+0[012]", header) else header
        if found := _NUMBERED.fullmatch(text):
            by_word.setdefault(found["word"], []).append((column, int(found["number"]), found["again"] or ""))
    for word, found_in in by_word.items():
        numbers = sorted({number for _, number, _ in found_in})
        count, is_slot = _SLOTS_IN_DAY.get(len(numbers)), _SLOT_WORD.fullmatch(names.name_key(word))
        unit = word if not is_slot and len(word) > 1 and is_plant_unit(word) else ""
        if count and (is_slot or unit) and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
            slots, seen = [], set()
            for column, number, _ in sorted(found_in, key=lambda each: each[1]):
                place = number - numbers[0] + 1
                slots.append(_Slot(column, str(place), place in seen or place > count))
                seen.add(place)
            return _Day("Slot", slots, timedelta(days=1) / count, unit)
    return None


def _timed(headers: list[str]) -> _Day | None:
    """Columns such as 00:00 to 23:30, or 00:30 to 24:00, which mark ends."""
    clocks = {c: clock.seconds for c, h in enumerate(headers) if (clock := parse_clock(_without_words(h)))}
    times = sorted({seconds % DAY_SECONDS for seconds in clocks.values()})
    if len(times) not in _SLOTS_IN_DAY.values() or times[1] - times[0] != DAY_SECONDS / len(times):
        return None
    first, *_, last = clocks.values()
    marks_end = first > 0 and last % DAY_SECONDS == 0
    slots, seen = [], set()
    for column, seconds in clocks.items():
        minutes = round((seconds or DAY_SECONDS * marks_end) / 60)
        slots.append(_Slot(column, f"{minutes // 60:02}:{minutes % 60:02}", minutes in seen))
        seen.add(minutes)
    units = {unit for column in clocks for unit in re.findall(r"[kKM]?W[hH]?\b", headers[column])}
    return _Day("End time" if marks_end else "Time", slots, unit=units.pop() if len(units) == 1 else "")


def _without_words(header: str) -> str:
    return re.sub(r"^\D{1,12}(?=\d\d?:)| ?[(\[]?[kKM]?W[hH]?[)\]]?$", "", header)
