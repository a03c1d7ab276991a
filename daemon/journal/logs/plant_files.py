"""The text of every plant file that the service has used, and when it came in."""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from plantdispatch.daemon.journal.database import Database, JournalError
from plantdispatch.daemon.journal.file.write_buffer import WriteBuffer
from plantdispatch.models.base.time import epoch_ms, moment_of


@dataclass(frozen=True)
class PlantVersion:
    version: str  # as in each cycle's `plant_version`
    since: datetime
    name: str  # of the file, without its folder
    text: str


class PlantFileLog:
    def __init__(self, database: Database, buffer: WriteBuffer) -> None:
        self._database, self._buffer = database, buffer
        self._in_use: PlantVersion | None = None

    def record(self, used: PlantVersion) -> None:
        """Store the file unless it is the one stored last. While the journal fails, it waits in memory."""
        self._in_use = used
        with suppress(JournalError):
            self._buffer.write(partial(_insert, used))

    def restore(self, database: sqlite3.Connection) -> None:
        """Make sure that a rebuilt journal has the file in use."""
        if self._in_use:
            _insert(self._in_use, database)

    def all(self) -> list[PlantVersion]:
        """Return the files in the order in which they came in."""
        return read_plant_files(self._database)


def read_plant_files(database: Database) -> list[PlantVersion]:
    """Return the files in the order in which they came in. A journal of schema 1 has none."""
    with database.reading() as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'plant_files'").fetchone():
            return []
        rows = connection.execute("SELECT version, time_ms, name, text FROM plant_files ORDER BY number")
        return [PlantVersion(version, moment_of(time), name, text) for version, time, name, text in rows]


def _insert(used: PlantVersion, database: sqlite3.Connection) -> int:
    last = database.execute("SELECT version, text FROM plant_files ORDER BY number DESC LIMIT 1").fetchone()
    if last == (used.version, used.text):
        return 0
    row = (epoch_ms(used.since), used.version, used.name, used.text)
    return database.execute("INSERT INTO plant_files VALUES (NULL, ?, ?, ?, ?)", row).rowcount
