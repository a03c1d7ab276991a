"""Copying every row that can still be read out of a damaged file."""

import sqlite3
from collections.abc import Iterator
from typing import Any

from plantdispatch.daemon.journal.database import is_damage

_PAGE = 200
_FIRST_KEY, _LAST_KEY = -(2**62), 2**62
_SINGLE_STEPS = 500  # more than the rows on a page, so that sound pages between damaged ones are found

_Row = tuple[Any, ...]


def copy_tables(damaged: sqlite3.Connection, rebuilt: sqlite3.Connection) -> list[str]:
    """Copy every readable row, and return the names of the tables that lost some."""
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    losses = []
    for (table,) in rebuilt.execute(query).fetchall():
        columns = [row[1] for row in rebuilt.execute(f"PRAGMA table_info({table})")]
        source = _Table(damaged, table, columns)
        insert = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(columns))})"
        for rows in source.pages():
            try:
                rebuilt.executemany(insert, [row[1:] for row in rows])
            except sqlite3.IntegrityError:
                source.has_losses = True
            rebuilt.commit()
        losses += [table] if source.has_losses else []
    return losses


class _Table:
    def __init__(self, database: sqlite3.Connection, name: str, columns: list[str]) -> None:
        self.has_losses = False
        self._database = database
        self._query = (
            f"SELECT rowid, {', '.join(columns)} FROM {name} WHERE rowid >= ? ORDER BY rowid LIMIT ?"
        )

    def pages(self) -> Iterator[list[_Row]]:
        key = _FIRST_KEY
        while key < _LAST_KEY:
            if (rows := self._read(key, _PAGE) or self._read(key, 1)) is None:
                self.has_losses = True
                key = self._next_readable(key)
            elif not rows:
                return
            else:
                yield rows
                key = max(key, *(row[0] for row in rows)) + 1

    def _read(self, key: int, most: int) -> list[_Row] | None:
        """Return up to `most` rows from `key` on, or None if a damaged page is in the way."""
        try:
            return self._database.execute(self._query, (key, most)).fetchall()
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            if is_damage(error) or getattr(error, "sqlite_errorcode", None) in (None, sqlite3.SQLITE_ERROR):
                return None
            raise

    def _next_readable(self, bad: int) -> int:
        """Return the first readable key after `bad`: by single steps, then exponential and binary search."""
        step, tries = 1, 0
        while self._read(good := min(bad + step, _LAST_KEY), 1) is None and good < _LAST_KEY:
            bad, tries = good, tries + 1
            step *= 2 if tries > _SINGLE_STEPS else 1
        while good - bad > 1:
            middle = (good + bad) // 2
            bad, good = (middle, good) if self._read(middle, 1) is None else (bad, middle)
        return good
