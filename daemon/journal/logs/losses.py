"""What the service should remember and cannot. A loss stands, through restarts, until someone confirms it."""

import sqlite3
from contextlib import suppress
from functools import partial

from plantdispatch.daemon.journal.database import Database, JournalError
from plantdispatch.daemon.journal.file.write_buffer import WriteBuffer

ACTIONS_LOST = "damage to the journal may have taken operator actions that were in force"
STATE_LOST = "the latest run times, store levels and peaks cannot be read from the journal"


class LossLog:
    def __init__(self, database: Database, buffer: WriteBuffer) -> None:
        self.standing: list[str] = []
        self._database, self._buffer = database, buffer

    def recall(self, database: sqlite3.Connection) -> None:
        query = "SELECT what FROM losses WHERE confirmed_by IS NULL ORDER BY number"
        self.standing = list(dict.fromkeys([*(what for (what,) in database.execute(query)), *self.standing]))

    def add(self, what: str) -> None:
        """Record a loss in words for the operator. While the journal fails, it waits in memory."""
        self.note(what)
        with suppress(JournalError):
            self._buffer.write(partial(insert_loss, what))

    def note(self, what: str) -> None:
        """Make a loss stand at once, without touching the disk."""
        self.standing = list(dict.fromkeys([*self.standing, what]))

    def confirm(self, who: str, losses: list[str]) -> None:
        """Record that `who` has made up for the losses. Raises JournalError if they still stand."""
        self._buffer.catch_up()
        with self._database.writing() as database:
            query = "UPDATE losses SET confirmed_by = ? WHERE what = ? AND confirmed_by IS NULL"
            database.executemany(query, [(who, what) for what in losses])
        self.standing = [what for what in self.standing if what not in losses]


def insert_loss(what: str, database: sqlite3.Connection) -> int:
    return database.execute("INSERT INTO losses VALUES (NULL, ?, NULL)", (what,)).rowcount
