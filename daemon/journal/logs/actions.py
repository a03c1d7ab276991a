"""What operators did. Nothing here is ever changed or deleted: ending an action early is a record too."""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from plantdispatch.daemon.journal.codec import ACTION, RecordError
from plantdispatch.daemon.journal.database import Database, JournalError
from plantdispatch.models.base.time import epoch_ms, moment_of
from plantdispatch.models.cycle.actions import Action


@dataclass(frozen=True)
class LoggedAction:
    action: Action
    ended_by: str | None = None  # if it was ended early
    ended_at: datetime | None = None


class ActionLog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._last_known: list[Action] = []

    def add(self, action: Action) -> Action:
        """The action with its id. Raises JournalError if it is not stored, and so not in force."""
        with self._database.writing() as database:
            added = database.execute("INSERT INTO actions VALUES (?, ?, ?)", _row(replace(action, id=0)))
            in_force = _read_in_force(database, action.time)
        self._last_known = in_force
        return replace(action, id=added.lastrowid or 0)

    def end(self, action_id: int, who: str, time: datetime) -> bool:
        """False if there is no such action, or it is over already."""
        query = "INSERT OR IGNORE INTO endings SELECT id, ?1, ?2 FROM actions WHERE id = ?3 AND until_ms > ?1"
        if not 0 < action_id < 2**63:
            return False
        with self._database.writing() as database:
            ended = database.execute(query, (epoch_ms(time), who, action_id)).rowcount
            in_force = _read_in_force(database, time)
        self._last_known = in_force
        return bool(ended)

    def in_force(self, now: datetime) -> list[Action]:
        """Oldest first. While the journal cannot be read they are taken from memory, so this never fails."""
        with suppress(JournalError), self._database.reading() as database:
            self._last_known = _read_in_force(database, now)
        return [action for action in self._last_known if now < action.until]

    def latest(self, most: int = 200) -> list[LoggedAction]:
        """Newest first."""
        query = """SELECT id, record, who, time_ms FROM actions LEFT JOIN endings ON action = id
                   ORDER BY id DESC LIMIT ?"""
        with self._database.reading() as database:
            rows = database.execute(query, (most,)).fetchall()
        return [
            LoggedAction(action, who, None if ended is None else moment_of(ended))
            for number, record, who, ended in rows
            if (action := _action(number, record))
        ]

    def restore(self, database: sqlite3.Connection) -> None:
        """Put into a rebuilt journal those in force that the damage took."""
        database.executemany("INSERT OR IGNORE INTO actions VALUES (?, ?, ?)", map(_row, self._last_known))


def _read_in_force(database: sqlite3.Connection, now: datetime) -> list[Action]:
    query = """SELECT id, record FROM actions
               WHERE until_ms > ? AND id NOT IN (SELECT action FROM endings) ORDER BY id"""
    return [action for row in database.execute(query, (epoch_ms(now),)) if (action := _action(*row))]


def _row(action: Action) -> tuple[int | None, int, str]:
    return action.id or None, epoch_ms(action.until), ACTION.encode(action)


def _action(number: int, record: str) -> Action | None:
    try:
        return replace(ACTION.decode(record), id=number)
    except RecordError:  # damaged
        return None
