"""What each interval adds to the totals, rolled up by five minutes and by the hour, and kept for ever.

Every time zone and shift in use begins on a multiple of five minutes, so the calendar can change later.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from plantdispatch.daemon.journal.cycles.packing import PACKED, Packer, Slots, Vector, padded
from plantdispatch.daemon.journal.cycles.records import cycle_of
from plantdispatch.models.base.time import HOUR_MS, MINUTE_MS, span_ms
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.savings.totals import Totals, rates_of, terms_of

WIDTHS_MS = (HOUR_MS, 5 * MINUTE_MS)
_KIND = "sum"
_COVERAGES = ("achieved_hours", "remaining_hours")  # the rest would double the size of what is kept


def _terms(cycle: Cycle, hours: float, *, hourly: bool = False) -> dict[str, float]:
    terms = terms_of(rates_of(cycle.savings) if cycle.solution else None, hours, cycle.savings.uncounted)
    terms |= cycle.statement_terms(hours, hourly=hourly)
    return {name: x for name, x in terms.items() if name in _COVERAGES or not name.endswith("_hours")}


class SumRollups:
    """Adds to and reads the stored sums, within one transaction."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._slots = Slots(database, "terms")
        self._gathered: dict[tuple[int, int], Counter[str]] = {}

    def add(self, time_ms: int, cycle: Cycle, hours: float, widths: tuple[int, ...] = WIDTHS_MS) -> None:
        for width in widths:
            terms = _terms(cycle, hours, hourly=width == HOUR_MS)
            self._gathered.setdefault((width, time_ms - time_ms % width), Counter()).update(terms)

    def store(self) -> None:
        for (width, start), terms in self._gathered.items():
            terms.update(self._stored(width, start, start + 1))
            numbers = self._slots.vector({_KIND: terms}).astype("<f8").tobytes()
            self._database.execute("REPLACE INTO sums VALUES (?, ?, ?)", (width, start, numbers))

    def totals(self, start: datetime, end: datetime) -> Totals:
        """Return the totals of the intervals that begin in the span."""
        first, last = span_ms(start, end)
        return Totals.of(self.total(first, last), max(last - first, 0) / HOUR_MS)

    def total(self, start: int, end: int, widths: tuple[int, ...] = WIDTHS_MS) -> Counter[str]:
        """Return the span's sums, from the widest rollups that fit and finer ones at its edges."""
        if start >= end:
            return Counter()
        if not widths:
            return self._edge(start, end)
        width, finer = widths[0], widths[1:]
        first, last = -(-start // width) * width, end // width * width
        if first > last:
            return self.total(start, end, finer)
        terms = self.total(start, first, finer)
        terms.update(self._stored(width, first, last))
        terms.update(self.total(last, end, finer))
        return terms

    def each(self, width: int, start: int, end: int) -> Iterator[tuple[int, dict[str, float]]]:
        """Yield the time and the sums of each rollup of one width that begins in the span."""
        query = "SELECT time_ms, numbers FROM sums WHERE width_ms = ? AND time_ms >= ? AND time_ms < ?"
        for time, numbers in self._database.execute(f"{query} ORDER BY time_ms", (width, start, end)):
            yield time, self._slots.groups(self._vector(numbers)).get(_KIND, {})

    def extent(self) -> tuple[int, int] | None:
        """The span that holds every interval's start."""
        width = WIDTHS_MS[-1]
        first, last = (
            self._database.execute(
                f"SELECT {end}(time_ms) FROM sums WHERE width_ms = ?", (width,)
            ).fetchone()[0]
            for end in ("min", "max")
        )
        return None if first is None else (first, last + width)

    def _stored(self, width: int, start: int, end: int) -> dict[str, float]:
        query = "SELECT numbers FROM sums WHERE width_ms = ? AND time_ms >= ? AND time_ms < ?"
        rows = [self._vector(numbers) for (numbers,) in self._database.execute(query, (width, start, end))]
        if not rows:
            return {}
        total = np.where(np.isnan(rows).all(axis=0), np.nan, np.nansum(rows, axis=0))
        return self._slots.groups(total).get(_KIND, {})

    def _vector(self, numbers: bytes) -> Vector:
        count = self._slots.count
        return padded(np.frombuffer(numbers, "<f8", min(len(numbers) // 8, count)), count, np.nan)

    def _edge(self, start: int, end: int) -> Counter[str]:
        """Return the sums of part of the finest rollup. If its cycles are deleted, it counts at its start."""
        width, terms = WIDTHS_MS[-1], Counter[str]()
        query = f"SELECT time_ms, counted_hours, {PACKED} FROM cycles WHERE time_ms >= ? AND time_ms < ?"
        begin = start - start % width
        rows = self._database.execute(query, (begin, begin + width)).fetchall()
        inside = [row for row in rows if start <= row[0] < end]
        if len(inside) == len(rows):
            terms.update(self._stored(width, begin if rows else start, end))
            return terms
        packer = Packer(self._database)
        for row in inside:
            if cycle := packer.unpack(row[2:], cycle_of):
                terms.update(_terms(cycle, row[1]))
        return terms
