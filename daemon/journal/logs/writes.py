"""Every value written to the control system."""

import json
import sqlite3
import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import datetime
from functools import partial
from itertools import islice

from plantdispatch.daemon.journal.database import Database
from plantdispatch.daemon.journal.file.write_buffer import WriteBuffer
from plantdispatch.daemon.journal.times import epoch_ms, moment_of, span_ms

SENDING = "sending"  # recorded before a write; a second record gives its outcome


@dataclass(frozen=True)
class Write:
    time: datetime
    signal: str  # or the heartbeat or the valid flag
    node: str
    value: float  # as sent, after limits and step sizes
    outcome: str  # the service's word, such as "confirmed", or why it failed
    recommended: float | None = None
    previous: float | None = None  # what the node held before
    read_back: float | None = None
    setpoint: float | None = None  # `value` in the signal's unit, which a scaled node's is not


class WriteLog:
    def __init__(self, database: Database, buffer: WriteBuffer) -> None:
        self._database = database
        self._buffer = buffer

    def record(self, writes: Sequence[Write]) -> None:
        """One cycle's writes. Raises JournalError if they have to wait in memory."""
        if writes:
            self._buffer.write(partial(_insert, list(writes)))

    def between(
        self, start: datetime | None = None, end: datetime | None = None, most: int = 200
    ) -> list[Write]:
        """Newest first. Writes recorded together count at the time of their first."""
        query = (
            "SELECT record FROM writes WHERE time_ms >= ? AND time_ms < ? ORDER BY time_ms DESC, number DESC"
        )
        with self._database.reading() as database:
            records = database.execute(query, span_ms(start, end))
            return list(islice((write for (record,) in records for write in reversed(_read(record))), most))


def _insert(writes: list[Write], database: sqlite3.Connection) -> int:
    rows = [(epoch_ms(write.time), *astuple(write)[1:]) for write in writes]
    record = zlib.compress(json.dumps(rows, separators=(",", ":")).encode())
    return database.execute("INSERT INTO writes VALUES (NULL, ?, ?)", (rows[0][0], record)).rowcount


def _read(record: bytes) -> list[Write]:
    try:
        return [Write(moment_of(time), *rest) for time, *rest in json.loads(zlib.decompress(record))]
    except zlib.error:  # damaged
        return []
