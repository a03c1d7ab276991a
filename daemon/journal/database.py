"""The journal's file, shared between threads."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from plantdispatch.daemon.journal.schema import migrate
from plantdispatch.models.errors import RunError

_LOCK_WAIT_SECONDS = 5


class JournalError(RunError):
    """The journal cannot be read or written."""


class Database:
    """Each transaction has its own connection, so a long read never holds up a commit."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._explained():
            # While one connection stays open, closing another does not checkpoint the whole log.
            self._keeper = sqlite3.connect(path, timeout=_LOCK_WAIT_SECONDS, check_same_thread=False)
            try:
                self._keeper.execute("PRAGMA journal_mode = WAL")
                migrate(self._keeper)
            except sqlite3.Error:
                self._keeper.close()
                raise

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        existing = f"{self.path.absolute().as_uri()}?mode=rw"
        with (
            self._explained(),
            closing(sqlite3.connect(existing, timeout=_LOCK_WAIT_SECONDS, uri=True)) as connection,
            connection,
        ):
            yield connection

    def close(self) -> None:
        self._keeper.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise JournalError(f"{self.path}: the journal cannot be used: {error}") from error
