"""Deleting old detail. Totals, six-hour trends and operator actions stay."""

import sqlite3
from datetime import datetime, timedelta

from plantdispatch.daemon.journal.cycles.packing import primer_for
from plantdispatch.daemon.journal.cycles.trends import COARSE_MS, FINE_MS
from plantdispatch.daemon.journal.logs.events import Event, insert_event
from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.base.time import HOUR, epoch_ms, moment_of

_CYCLES_PER_TRANSACTION = 2000  # so that a commit never waits long


def prune(journal: Journal, settings: JournalSettings, now: datetime, *, forwarded: bool) -> list[Event]:
    """Returns the events, already journalled, that tell of cycles dropped before InfluxDB had them."""
    with journal.database.reading() as database:
        cutoff = _cutoff(database, settings.keep_cycles, now)
    if cutoff is None:
        return []
    unsent_cutoff: int | None = cutoff
    if forwarded:
        extra = settings.keep_unsent and settings.keep_unsent - settings.keep_cycles
        unsent_cutoff = None if extra is None else cutoff - extra // timedelta(milliseconds=1)
    events, more = [], True
    while more:
        with journal.database.writing() as database:
            deleted, unsent = _delete_cycles(database, cutoff, unsent_cutoff)
            if unsent and forwarded:
                events.append(_loss(unsent, now))
                insert_event(events[-1], database)
            if not (more := deleted == _CYCLES_PER_TRANSACTION):
                _delete_the_rest(database, cutoff)
    return events


def _cutoff(database: sqlite3.Connection, keep: timedelta, now: datetime) -> int | None:
    """Age counts only hours that have cycles, so neither a wrong clock nor a shutdown empties the file."""
    query = "SELECT time_ms FROM trends WHERE width_ms = ? ORDER BY time_ms DESC LIMIT 1 OFFSET ?"
    if not (row := database.execute(query, (FINE_MS, keep // HOUR)).fetchone()):
        return None
    return int(min(row[0], epoch_ms(now - keep))) // COARSE_MS * COARSE_MS


def _delete_cycles(
    database: sqlite3.Connection, cutoff: int, unsent_cutoff: int | None
) -> tuple[int, list[int]]:
    """How many were deleted, and the times of those among them that were unsent."""
    query = f"""SELECT number, time_ms, unsent.number FROM cycles LEFT JOIN unsent USING (number)
                WHERE time_ms < ? AND (unsent.number IS NULL OR time_ms < ?)
                ORDER BY time_ms LIMIT {_CYCLES_PER_TRANSACTION}"""
    rows = database.execute(query, (cutoff, unsent_cutoff)).fetchall()
    for table in ("cycles", "unsent"):
        database.executemany(f"DELETE FROM {table} WHERE number = ?", [row[:1] for row in rows])
    database.executemany("DELETE FROM checkpoints WHERE time_ms = ?", [row[1:2] for row in rows])
    return len(rows), [time for _, time, unsent in rows if unsent]


def _delete_the_rest(database: sqlite3.Connection, cutoff: int) -> None:
    database.execute("DELETE FROM trends WHERE width_ms = ? AND time_ms < ?", (FINE_MS, cutoff))
    database.execute("DELETE FROM writes WHERE time_ms < ?", (cutoff,))
    database.execute("DELETE FROM events WHERE time_ms < ?", (cutoff,))
    (oldest,) = database.execute("SELECT coalesce(min(time_ms), ?) FROM cycles", (cutoff,)).fetchone()
    database.execute("DELETE FROM primers WHERE id < ?", (primer_for(oldest, advised=False),))


def _loss(times: list[int], now: datetime) -> Event:
    first, last = (f"{moment_of(time):%Y-%m-%dT%H:%M:%SZ}" for time in (times[0], times[-1]))
    text = (
        f"{len(times):,} cycles from {first} to {last} are older than journal.keep_unsent, "
        "and were deleted before InfluxDB had them; their totals are kept"
    )
    return Event(now, "error", "journal", text)
