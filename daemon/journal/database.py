"""The journal's file, shared between threads."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from plantdispatch.daemon.journal.file.schema import ForeignFileError, migrate
from plantdispatch.models.base.errors import RunError

FILE_NAME = "journal.sqlite"
_LOCK_WAIT_SECONDS = 2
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
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """Give a connection in a write transaction, which reaches the disk whole or not at all."""
        with self._writing, self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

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
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        if self.damage:
            raise self._damaged()
        try:
            if not self._read_only:
                self._open()
            with closing(connect(self.path, read_only=self._read_only)) as connection, connection:
                connection.execute(begin)
                yield connection
        except ForeignFileError as error:
            raise ForeignJournalError(f"{self.path}: cannot be used: {error}") from None
        except (sqlite3.Error, OSError) as error:
            if is_damage(error):
                self.damage = str(error)
                raise self._damaged() from error
            raise JournalError(f"{self.path}: the journal cannot be used: {error}") from error

    def _open(self) -> None:
        """While one connection stays open, closing another does not checkpoint the whole log."""
        with self._opening:
            if self._keeper and not self.path.exists():
                self.damage = "its file has been deleted"
                raise self._damaged()
            if self._keeper is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._keeper = create(self.path)

    def _damaged(self) -> JournalError:
        return JournalError(f"{self.path}: the journal is damaged: {self.damage}")


def create(path: Path, version: int | None = None) -> sqlite3.Connection:
    """A connection to the file, which is made or brought up to date first."""
    connection = sqlite3.connect(path, timeout=_LOCK_WAIT_SECONDS, check_same_thread=False)
    try:
        migrate(connection, version)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("SELECT count(*) FROM series").fetchone()  # joins the log
    except BaseException:
        connection.close()
        raise
    return connection


def connect(path: Path, *, read_only: bool) -> sqlite3.Connection:
    """Return a connection to a file that exists. It is never created."""
    address = f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rw'}"
    connection = sqlite3.connect(address, timeout=_LOCK_WAIT_SECONDS, uri=True)
    if not read_only:
        connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES_KEPT}")
    return connection


def is_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE
