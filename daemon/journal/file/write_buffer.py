"""Writing in order. What the file cannot take now waits in memory, and is written when it can."""

import logging
import pickle
import sqlite3
import threading
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from plantdispatch.daemon.journal.database import Database, JournalError

log = logging.getLogger(__name__)

Job = Callable[[sqlite3.Connection], int]  # picklable
MOST_BYTES_WAITING = 64_000_000
_JOBS_PER_TRANSACTION = 25
_SECONDS_FOR_A_LOCK = 0.25  # so that another program's lock costs no cycle, at the shortest interval


class WriteBuffer:
    def __init__(self, database: Database) -> None:
        self.trouble: str | None = None  # why the last write failed, until one succeeds
        self.lost = 0  # records since the start that were never written
        self._database = database
        self._waiting: deque[bytes] = deque()  # compressed, so that memory holds days of them
        self._bytes_waiting = 0
        self._lock = threading.Lock()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def write(self, job: Job) -> int:
        """The job's answer. Raises JournalError if the job has to wait.

        A long queue is left to `catch_up`, so that the caller is never held up by it.
        """
        with self._lock:
            if len(self._waiting) > _JOBS_PER_TRANSACTION:
                self._hold(job)
                raise JournalError(self.trouble or "the journal is catching up after a fault")
            try:
                return self._write_waiting(job)
            except JournalError:
                self._hold(job)
                raise

    def catch_up(self) -> None:
        """Write what waits, if the file will take it."""
        with suppress(JournalError):
            while self._waiting:
                with self._lock:
                    self._write_waiting(lambda _: 0)

    def _write_waiting(self, then: Job) -> int:
        count = min(len(self._waiting), _JOBS_PER_TRANSACTION)
        try:
            with self._database.writing(0 if self.trouble else _SECONDS_FOR_A_LOCK) as database:
                for position in range(count):
                    self._run(pickle.loads(zlib.decompress(self._waiting[position])), database)
                answer = self._run(then, database)
        except JournalError as error:
            self.trouble = str(error)
            raise
        self.trouble = None
        for _ in range(count):
            self._bytes_waiting -= len(self._waiting.popleft())
        return answer

    def _run(self, job: Job, database: sqlite3.Connection) -> int:
        """A record that no file could take must not block those behind it."""
        database.execute("SAVEPOINT job")
        try:
            return job(database)
        except (ValueError, TypeError, ArithmeticError, sqlite3.IntegrityError):
            log.exception("a record cannot be journalled")
            database.execute("ROLLBACK TO job")
            self.lost += 1
            return 0

    def _hold(self, job: Job) -> None:
        self._waiting.append(zlib.compress(pickle.dumps(job)))
        self._bytes_waiting += len(self._waiting[-1])
        while self._bytes_waiting > MOST_BYTES_WAITING:
            self._bytes_waiting -= len(self._waiting.popleft())
            self.lost += 1
