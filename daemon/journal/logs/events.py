"""What happened to the service, in words for the operator."""

import logging
import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Literal

from plantdispatch.daemon.journal.database import Database, JournalError
from plantdispatch.daemon.journal.file.write_buffer import WriteBuffer
from plantdispatch.models.base.time import epoch_ms, moment_of, span_ms

log = logging.getLogger(__name__)

Level = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Event:
    time: datetime
    level: Level
    source: str  # such as "service", "opcua", "influxdb" or "journal"
    text: str


class EventLog:
    def __init__(self, database: Database, buffer: WriteBuffer) -> None:
        self._database = database
        self._buffer = buffer

    def record(self, event: Event) -> None:
        """Store the event. While the journal cannot be written it waits in memory, so this never fails."""
        with suppress(JournalError):
            self._buffer.write(partial(insert_event, event))

    def announce(self, level: Level, source: str, text: str) -> None:
        """Record it as of now, and put it in the process's log too."""
        log.log(logging.getLevelNamesMapping()[level.upper()], "%s", text)
        self.record(Event(datetime.now(UTC), level, source, text))

    def between(
        self, start: datetime | None = None, end: datetime | None = None, most: int = 200
    ) -> list[Event]:
        """Return the span's events, newest first."""
        query = """SELECT time_ms, level, source, text FROM events WHERE time_ms >= ? AND time_ms < ?
                   ORDER BY time_ms DESC, number DESC LIMIT ?"""
        with self._database.reading() as database:
            rows = database.execute(query, (*span_ms(start, end), most)).fetchall()
        return [Event(moment_of(time), *rest) for time, *rest in rows]


def insert_event(event: Event, database: sqlite3.Connection) -> int:
    text = event.text.encode(errors="replace").decode()  # a file name may hold what is not Unicode
    row = (epoch_ms(event.time), event.level, event.source, text)
    return database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", row).rowcount
