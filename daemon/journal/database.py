"""The journal's file, shared between threads."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from plantdispatch.daemon.journal.file.schema import ForeignFileError, migrate
from plantdispatch.models.base.errors import RunError

FILE_NAME = "journal.sqlite"
_LOCK_WAIT_SECONDS = 2
_SECONDS_BETWEEN_TRIES = 0.02
_LOG_BYTES_KEPT = 8_000_000
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class JournalError(RunError):
    """The journal cannot be read or written."""


class ForeignJournalError(JournalError):
    """The file is another program's, or a later release's. Waiting will not help."""


class Database:
    """Each transaction has its own connection, so a long read never holds up a commit.

    The file is opened when first needed, and again after it has been repaired.
    """

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self.path = path
        self.damage: str | None = None  # once set, the file is left alone until it is replaced
        self._read_only = read_only
        self._keeper: sqlite3.Connection | None = None
        self._opening = threading.Lock()
        self._writing = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Give a connection in a read transaction, so that all it reads is of one moment."""
        with self._transaction("BEGIN", _LOCK_WAIT_SECONDS) as connection:
            yield connection

    @contextmanager
    def writing(self, wait_seconds: float = _LOCK_WAIT_SECONDS) -> Iterator[sqlite3.Connection]:
        """Give a connection in a write transaction, which reaches the disk whole or not at all.

        Another program's lock is waited for `wait_seconds`, without holding up the other threads.
        """
        deadline = time.monotonic() + wait_seconds
        while True:
            with self._writing, ExitStack() as stack:
                try:
                    connection = stack.enter_context(self._transaction("BEGIN IMMEDIATE", 0))
                except JournalError as error:
                    if _code(error.__cause__) != sqlite3.SQLITE_BUSY or time.monotonic() >= deadline:
                        raise
                else:
                    yield connection
                    return
            time.sleep(_SECONDS_BETWEEN_TRIES)

    @contextmanager
    def replacing(self) -> Iterator[None]:
        """Close the file and hold off writers, while the caller replaces it with a sound one."""
        with self._writing:
            self.close()
            yield
            self.damage = None

    def close(self) -> None:
        with self._opening:
            if self._keeper:
                self._keeper.close()
            self._keeper = None

    @contextmanager
    def _transaction(self, begin: str, wait_seconds: float) -> Iterator[sqlite3.Connection]:
        if self.damage:
            raise self._damaged()
        try:
            if not self._read_only:
                self._open(wait_seconds)
            connection = connect(self.path, read_only=self._read_only, wait_seconds=wait_seconds)
            with closing(connection), connection:
                connection.execute(begin)
                yield connection
        except ForeignFileError as error:
            raise ForeignJournalError(f"{self.path}: cannot be used: {error}") from None
        except (sqlite3.Error, OSError) as error:
            if is_damage(error):
                self.damage = str(error)
                raise self._damaged() from error
            raise JournalError(f"{self._place}the journal cannot be used: {error}") from error

    def _open(self, wait_seconds: float) -> None:
        """While one connection stays open, closing another does not checkpoint the whole log."""
        with self._opening:
            if self._keeper and not self.path.exists():
                self.damage = "its file has been deleted"
                raise self._damaged()
            if self._keeper is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._keeper = create(self.path, wait_seconds=wait_seconds)

    @property
    def _place(self) -> str:
        """The service's own journal goes unnamed, because operators read of its faults."""
        return f"{self.path}: " if self._read_only else ""

    def _damaged(self) -> JournalError:
        return JournalError(f"{self._place}the journal is damaged: {self.damage}")


def create(
    path: Path, version: int | None = None, wait_seconds: float = _LOCK_WAIT_SECONDS
) -> sqlite3.Connection:
    """A connection to the file, which is made or brought up to date first."""
    connection = sqlite3.connect(path, timeout=wait_seconds, check_same_thread=False)
    try:
        migrate(connection, version)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("SELECT count(*) FROM series").fetchone()  # joins the log
    except BaseException:
        connection.close()
        raise
    return connection


def connect(path: Path, *, read_only: bool, wait_seconds: float = _LOCK_WAIT_SECONDS) -> sqlite3.Connection:
    """Return a connection to a file that exists. It is never created."""
    address = f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rw'}"
    connection = sqlite3.connect(address, timeout=wait_seconds, uri=True)
    if not read_only:
        connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES_KEPT}")
    return connection


def is_damage(error: Exception) -> bool:
    return _code(error) in _DAMAGE


def _code(error: BaseException | None) -> int:
    """SQLite's primary result code, or 0 for another kind of error."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
