"""What operators did. Nothing here is ever changed or deleted: ending an action early is a record too."""

import sqlite3
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

from plantdispatch.daemon.journal.codec import ACTION, RecordError
from plantdispatch.daemon.journal.database import Database, JournalError
from plantdispatch.daemon.journal.file.write_buffer import Job
from plantdispatch.daemon.support.clock import LEAST_STEP_SECONDS, Clock
from plantdispatch.models.base.time import epoch_ms, moment_of
from plantdispatch.models.cycle.actions import Action

# An ending may outlive its action in a repair, and must not end a later one of the same id.
_NEXT_ID = "SELECT coalesce(max(id), 0) + 1 FROM (SELECT id FROM actions UNION SELECT action FROM endings)"

_Records = dict[int, Action | None]  # by id; None where the record is damaged


@dataclass(frozen=True)
class LoggedAction:
    action: Action
    ended_by: str | None = None  # if it was ended early
    ended_at: datetime | None = None


class ActionLog:
    """Keeps those in force in memory too, so that they outlast a fault of the journal.

    If the clock is set on while an action is in force, the action still lasts the time that it had left.
    """

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database, self._clock = database, clock
        self._records: _Records = {}
        self._offsets: dict[int, float] = {}  # the clock's, when each action was first seen in force
        self._changes = 0
        self._lock = threading.Lock()

    @property
    def damaged(self) -> list[int]:
        """The ids of the actions in force whose records cannot be read."""
        return [number for number, action in self._records.items() if action is None]

    def recall(self, database: sqlite3.Connection) -> None:
        """Read those in force into memory. A reprieve is void if the clock has since been set back."""
        now, offset = self._clock.now(), self._clock.offset()
        rows = database.execute("SELECT action, seconds FROM reprieves WHERE time_ms <= ?", (epoch_ms(now),))
        self._offsets = {number: offset - seconds for number, seconds in rows} | self._offsets
        self._keep(self._read(database, now))

    def reprieves_to_store(self) -> Job:
        """Return a job that stores by how much the clock's steps have prolonged each action in force."""
        time = epoch_ms(self._clock.now())
        rows = [(number, time, self._reprieve(number).total_seconds()) for number in self._records]
        return partial(_store_reprieves, rows)

    def add(self, action: Action) -> Action:
        """Store the action and return it with its id. Raises JournalError if it is not in force."""
        with self._database.writing() as database:
            action = replace(action, id=database.execute(_NEXT_ID).fetchone()[0])
            database.execute("INSERT INTO actions VALUES (?, ?, ?)", _row(action))
            records = self._read(database, min(action.time, self._clock.now()))
        self._keep(records)
        return action

    def end(self, action_id: int, who: str, time: datetime) -> bool:
        """End an action early. Returns False if there is no such action, or it is over already."""
        with self._database.writing() as database:
            records = self._read(database, time)
            if is_found := action_id in records:
                database.execute("INSERT INTO endings VALUES (?, ?, ?)", (action_id, epoch_ms(time), who))
                del records[action_id]
        self._keep(records)
        return is_found

    def in_force(self, now: datetime) -> list[Action]:
        """Return the actions, oldest first. If the journal fails they come from memory, as last read."""
        changes = self._changes
        with suppress(JournalError), self._database.reading() as database:
            self._keep(self._read(database, now), changes)
        return self.remembered(now)

    def remembered(self, now: datetime) -> list[Action]:
        """Return the actions in force without touching the disk."""
        actions = (self._prolonged(action) for action in self._records.values() if action)
        return [action for action in actions if now < action.until]

    def latest(self, most: int = 200) -> list[LoggedAction]:
        """Return the log, newest first."""
        query = """SELECT id, record, who, time_ms FROM actions LEFT JOIN endings ON action = id
                   ORDER BY id DESC LIMIT ?"""
        with self._database.reading() as database:
            rows = database.execute(query, (most,)).fetchall()
        return [
            LoggedAction(action, who, None if ended is None else moment_of(ended))
            for number, record, who, ended in rows
            if (action := _action(number, record))
        ]

    def restore(self, database: sqlite3.Connection, *, endings_lost: bool) -> None:
        """Make the actions in force in a rebuilt journal those that are remembered."""
        known, now = self._records, self._clock.now()
        rows = [_row(action) for action in known.values() if action]
        database.executemany("INSERT OR IGNORE INTO actions VALUES (?, ?, ?)", rows)
        if endings_lost:
            ended = [(number, epoch_ms(now)) for number in self._read(database, now) if number not in known]
            database.executemany("INSERT INTO endings VALUES (?, ?, 'unknown: the record was lost')", ended)

    def _read(self, database: sqlite3.Connection, now: datetime) -> _Records:
        query = "SELECT id, until_ms, record FROM actions WHERE id NOT IN (SELECT action FROM endings)"
        reach = max(map(self._reprieve, list(self._offsets)), default=timedelta())
        rows = database.execute(f"{query} AND until_ms > ? ORDER BY id", (epoch_ms(now - reach),))
        known = self._records
        return {
            number: _action(number, record) or known.get(number)
            for number, until, record in rows
            if now < moment_of(until) + self._reprieve(number)
        }

    def _keep(self, records: _Records, changes: int | None = None) -> None:
        """Remember what a write left, or what a read found if no write has come since `changes`."""
        with self._lock:
            if changes in (None, self._changes):
                self._records, self._changes = records, self._changes + (changes is None)
                self._offsets = dict.fromkeys(records, self._clock.offset()) | self._offsets

    def _reprieve(self, number: int) -> timedelta:
        """How far the clock has been set on since the action was first seen."""
        step = self._clock.offset() - self._offsets[number] if number in self._offsets else 0
        return timedelta(seconds=round(step) if step > LEAST_STEP_SECONDS else 0)

    def _prolonged(self, action: Action) -> Action:
        return replace(action, until=action.until + extra) if (extra := self._reprieve(action.id)) else action


def _store_reprieves(rows: list[tuple[int, int, float]], database: sqlite3.Connection) -> int:
    database.execute("DELETE FROM reprieves")
    return database.executemany("INSERT INTO reprieves VALUES (?, ?, ?)", rows).rowcount


def _row(action: Action) -> tuple[int, int, str]:
    return action.id, epoch_ms(action.until), ACTION.encode(action)


def _action(number: int, record: str) -> Action | None:
    try:
        return replace(ACTION.decode(record), id=number)
    except RecordError:
        return None
