"""Every value written to the control system."""

import json
import logging
import sqlite3
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

from plantdispatch.daemon.journal.codec import Codec
from plantdispatch.daemon.journal.database import Database
from plantdispatch.daemon.journal.file.write_buffer import WriteBuffer
from plantdispatch.models.base.time import epoch_ms, moment_of, span_ms

log = logging.getLogger(__name__)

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


WRITE = Codec("write", Write)
# Version 1 stored each write as a list: its time, and then these.
_AFTER_TIME = ("signal", "node", "value", "outcome", "recommended", "previous", "read_back", "setpoint")


class WriteLog:
    def __init__(self, database: Database, buffer: WriteBuffer) -> None:
        self._database = database
        self._buffer = buffer

    def record(self, writes: Sequence[Write]) -> None:
        """Store one cycle's writes. Raises JournalError if they have to wait in memory."""
        if writes:
            self._buffer.write(partial(_insert, list(writes)))

    def between(
        self, start: datetime | None = None, end: datetime | None = None, most: int = 200
    ) -> list[Write]:
        """Return the span's writes, newest first. A batch counts at the time of its first write."""
        query = (
            "SELECT record FROM writes WHERE time_ms >= ? AND time_ms < ? ORDER BY time_ms DESC, number DESC"
        )
        with self._database.reading() as database:
            records = database.execute(query, span_ms(start, end))
            return list(islice((write for (record,) in records for write in reversed(_read(record))), most))


def _insert(writes: list[Write], database: sqlite3.Connection) -> int:
    record = zlib.compress(json.dumps(list(map(WRITE.dump, writes)), separators=(",", ":")).encode())
    query = "INSERT INTO writes VALUES (NULL, ?, ?)"
    return database.execute(query, (epoch_ms(writes[0].time), record)).rowcount


def _read(record: bytes) -> list[Write]:
    try:
        rows = json.loads(zlib.decompress(record))
        return [WRITE.load(row if isinstance(row, dict) else _named(row)) for row in rows]
    except (zlib.error, ValueError) as error:
        log.warning("a record of writes cannot be read, and is left out: %s", error)
        return []


def _named(row: list[Any]) -> dict[str, Any]:
    return {"time": moment_of(row[0]), **dict(zip(_AFTER_TIME, row[1:], strict=True))}
