"""The table of cycles: adding to it, with the rollups in the same transaction, and reading it back."""

import logging
import sqlite3
import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from plantdispatch.daemon.journal.cycles.packing import PACKED, Packer, Slots, primer_for, unpack_vector
from plantdispatch.daemon.journal.cycles.records import Groups, cycle_of, split
from plantdispatch.daemon.journal.cycles.sums import SumRollups
from plantdispatch.daemon.journal.cycles.trends import TrendRollups
from plantdispatch.daemon.journal.database import Database
from plantdispatch.models.base.time import HOUR_MS, epoch_ms, moment_of
from plantdispatch.models.cycle.records import Cycle, Snapshot

log = logging.getLogger(__name__)

PAGE = 200  # cycles to a transaction: a read left open would make SQLite's log grow


@dataclass(frozen=True)
class CycleEntry:
    cycle: Cycle
    snapshot: Snapshot | None = None
    state_before: str | None = None  # JSON; None: that of a service with no past
    state_after: str | None = None  # None: the caller keeps no state
    counts_from: datetime | None = None  # if the service began only within the interval


def write_entries(entries: Iterable[CycleEntry], database: sqlite3.Connection) -> int:
    """Store the entries and return how many were new. An interval keeps its first cycle."""
    packer, sums, trends, added = Packer(database), SumRollups(database), TrendRollups(), 0
    for entry in entries:
        start = epoch_ms(entry.cycle.time)
        is_new = not database.execute("SELECT 1 FROM cycles WHERE time_ms = ?", (start,)).fetchone()
        if entry.state_after is not None:
            _carry_state(database, entry, is_new=is_new)
        if is_new:
            _add_cycle(database, entry, packer, sums, trends)
            added += 1
    sums.store()
    trends.store(database, packer.slots.count)
    return added


def _add_cycle(
    database: sqlite3.Connection, entry: CycleEntry, packer: Packer, sums: SumRollups, trends: TrendRollups
) -> None:
    cycle, start = entry.cycle, epoch_ms(entry.cycle.time)
    counted_hours, covered_to = _uncovered(database, entry)
    parts = split(cycle, entry.snapshot)
    vector = packer.slots.vector(parts.groups)
    packed = packer.pack(primer_for(start, advised=cycle.solution is not None), vector, parts.details)
    row = database.execute(
        f"""INSERT INTO cycles (time_ms, hours, counted_hours, covered_to_ms, status, {PACKED})
            VALUES (?, ?, ?, ?, ?, ?, ?, ?)""",
        (start, cycle.hours, counted_hours, covered_to, cycle.status, *packed),
    )
    if entry.counts_from:  # shorter cycles lie within this one, and the next looks only at the latest of them
        query = "UPDATE cycles SET covered_to_ms = max(covered_to_ms, ?1) WHERE time_ms > ?2 AND time_ms < ?1"
        database.execute(query, (covered_to, start))
    database.execute("REPLACE INTO unsent (number) VALUES (?)", (row.lastrowid,))
    sums.add(start, cycle, counted_hours)
    trends.add(start, cycle.hours, vector)


def _uncovered(database: sqlite3.Connection, entry: CycleEntry) -> tuple[float, int]:
    """The hours that no other cycle counts, and the end of what is covered then.

    Intervals overlap when the service file's interval changes.
    """
    start, hours = epoch_ms(entry.cycle.time), entry.cycle.hours
    first, end = epoch_ms(entry.counts_from or entry.cycle.time), start + round(hours * HOUR_MS)
    query = "SELECT covered_to_ms FROM cycles WHERE time_ms <= ? ORDER BY time_ms DESC LIMIT 1"
    (covered,) = database.execute(query, (first,)).fetchone() or (first,)
    (following,) = database.execute("SELECT min(time_ms) FROM cycles WHERE time_ms > ?", (first,)).fetchone()
    free = min(end, end if following is None else following) - max(first, covered)
    return hours if free == end - start else max(free, 0) / HOUR_MS, max(covered, end)


def _carry_state(database: sqlite3.Connection, entry: CycleEntry, *, is_new: bool) -> None:
    start = epoch_ms(entry.cycle.time)
    if is_new and not _follows_on(database, entry):
        state = zlib.compress((entry.state_before or "{}").encode())
        database.execute("REPLACE INTO checkpoints VALUES (?, ?)", (start, state))
    database.execute(
        "REPLACE INTO carried_state VALUES (1, ?, ?)", (entry.state_after, start if is_new else None)
    )


def _follows_on(database: sqlite3.Connection, entry: CycleEntry) -> bool:
    """Whether a replay that has just run the cycle before this one, in this hour, has this one's state.

    A withheld cycle may have run out of time, and so may not be withheld in the replay.
    """
    start = epoch_ms(entry.cycle.time)
    query = "SELECT time_ms, status FROM cycles WHERE time_ms >= ? AND time_ms < ? ORDER BY 1 DESC LIMIT 1"
    previous = database.execute(query, (start - start % HOUR_MS, start)).fetchone()
    if previous is None or (previous[1] == "withheld" and entry.cycle.solution):
        return False
    carried = database.execute("SELECT record, left_by_ms FROM carried_state").fetchone()
    return bool(carried == (entry.state_before, previous[0]))


def read_cycles(database: Database, start: int, end: int) -> Iterator[Cycle]:
    query = f"SELECT time_ms, {PACKED} FROM cycles WHERE time_ms >= ? AND time_ms < ? ORDER BY 1 LIMIT {PAGE}"
    while True:
        with database.reading() as connection:
            packer = Packer(connection)
            page = {
                row[0]: packer.unpack(row[1:], cycle_of) for row in connection.execute(query, (start, end))
            }
        for time, cycle in page.items():
            if cycle:
                yield cycle
            else:
                log.warning("the journal's record of %s is damaged, and is left out", moment_of(time))
        if len(page) < PAGE:
            return
        start = max(page) + 1


def read_rows(
    database: Database, signals: Collection[str], start: int, end: int, every_ms: int = 1
) -> Iterator[tuple[datetime, Groups]]:
    """The first cycle in each `every_ms`, without the cost of reading its details."""
    query = "SELECT time_ms, numbers FROM cycles WHERE time_ms >= ? AND time_ms < ? ORDER BY 1 LIMIT 1"
    while True:
        page: list[tuple[datetime, Groups]] = []
        with database.reading() as connection:
            slots = Slots(connection, "series").only(signals)
            while len(page) < PAGE and (row := connection.execute(query, (start, end)).fetchone()):
                vector = unpack_vector(row[1])
                page.append((moment_of(row[0]), {} if vector is None else slots.groups(vector)))
                start = (row[0] // every_ms + 1) * every_ms
        yield from page
        if len(page) < PAGE:
            return
