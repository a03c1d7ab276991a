"""Rebuilding a damaged journal. The damaged file is kept, and a crash on the way leaves it in place."""

import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from plantdispatch.daemon.journal.cycles.packing import PACKED, Packer, unpack_vector
from plantdispatch.daemon.journal.cycles.records import cycle_of
from plantdispatch.daemon.journal.cycles.sums import WIDTHS_MS, SumRollups
from plantdispatch.daemon.journal.cycles.trends import COARSE_MS, FINE_MS, TrendRollups
from plantdispatch.daemon.journal.database import Database, JournalError, connect, create, is_damage
from plantdispatch.daemon.journal.file.schema import MIGRATIONS, migrate
from plantdispatch.models.base.time import DAY_MS

_HEADER_BYTES = 100
_PAGE_COUNT = slice(28, 32)  # in the header; 0 makes SQLite go by the file's size
_COMPANIONS = ("", "-wal", "-shm")
_PAGE = 200
_FIRST_KEY, _LAST_KEY = -(2**62), 2**62
_SINGLE_STEPS = 500  # more than the rows on a page, so that sound pages between damaged ones are found

_Finish = Callable[[sqlite3.Connection, list[str]], None]  # is given the tables that lost rows
_Row = tuple[Any, ...]
_NAMED_BY = {"series": ("cycles", "trends", "checkpoints"), "terms": ("sums",)}


@dataclass(frozen=True)
class Repair:
    kept_as: Path | None  # None if there was no file left to keep
    cycles: int  # saved
    losses: list[str]  # the tables that lost rows


def repair(database: Database, finish: _Finish) -> Repair:
    """Replace the damaged file with one built from its readable rows. `finish` may add to the new file."""
    path = database.path
    kept = path.with_name(f"{path.stem}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _scratch(path.with_suffix(".rebuilding")) as rebuilt:
            cycles, losses = _rebuild(path, rebuilt, finish)
            with database.replacing():
                for ending in _COMPANIONS:
                    with suppress(FileNotFoundError):
                        Path(f"{path}{ending}").replace(f"{kept}{ending}")
                rebuilt.replace(path)
    except (sqlite3.Error, OSError) as error:
        raise JournalError(f"the journal is damaged, and cannot be rebuilt yet: {error}") from error
    return Repair(kept if kept.exists() else None, cycles, losses)


def _rebuild(path: Path, target: Path, finish: _Finish) -> tuple[int, list[str]]:
    with _readable(path) as damaged, closing(create(target, _version(damaged))) as rebuilt:
        losses = _copy_tables(damaged, rebuilt)
        migrate(rebuilt)
        with rebuilt:
            _mend(rebuilt, losses)
            finish(rebuilt, losses if path.exists() else _tables(rebuilt))
        rebuilt.execute("PRAGMA journal_mode = DELETE")  # one file, to be moved; an error if it does not fit
        return rebuilt.execute("SELECT count(*) FROM cycles").fetchone()[0], losses


@contextmanager
def _readable(path: Path) -> Iterator[sqlite3.Connection]:
    """The file itself or, if SQLite will not open it, a copy with a sound header."""
    if path.exists():
        with closing(_lenient(path)) as damaged:
            if _version(damaged):
                yield damaged
                return
    with _scratch(path.with_suffix(".patched")) as patched:
        create(patched).close()
        header = bytearray(patched.read_bytes()[:_HEADER_BYTES])
        header[_PAGE_COUNT] = bytes(4)
        for ending in ("", "-wal") if path.exists() else ():  # a log means nothing without its file
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{ending}", f"{patched}{ending}")
        with patched.open("r+b") as file:
            file.write(header)
        with closing(_lenient(patched)) as damaged:
            yield damaged


def _lenient(path: Path) -> sqlite3.Connection:
    damaged = connect(path, read_only=True)
    damaged.execute("PRAGMA writable_schema = ON")  # reads on in a file that is shorter than it says
    return damaged


def _version(damaged: sqlite3.Connection) -> int | None:
    try:
        (version,) = damaged.execute("PRAGMA user_version").fetchone()
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            return None
        raise
    return int(version) if 0 < version <= len(MIGRATIONS) else None


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    _remove(path)
    try:
        yield path
    finally:
        _remove(path)


def _remove(path: Path) -> None:
    for ending in (*_COMPANIONS, "-journal"):
        Path(f"{path}{ending}").unlink(missing_ok=True)


def _copy_tables(damaged: sqlite3.Connection, rebuilt: sqlite3.Connection) -> list[str]:
    """Copy every readable row, and return the names of the tables that lost some."""
    losses = []
    for table in _tables(rebuilt):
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


def _tables(database: sqlite3.Connection) -> list[str]:
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    return [name for (name,) in database.execute(query)]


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


def _mend(database: sqlite3.Connection, losses: list[str]) -> None:
    """Restore names and rollups. `losses` names the tables that lost rows; emptied ones are added to it."""
    for table, dependants in _NAMED_BY.items():
        _mend_names(database, table, dependants, losses)
    if "unsent" in losses:  # sending a cycle twice does no harm
        database.execute("INSERT OR IGNORE INTO unsent (number) SELECT number FROM cycles")
    database.execute("DELETE FROM unsent WHERE number NOT IN (SELECT number FROM cycles)")
    packer = Packer(database)
    for width in WIDTHS_MS:
        for rows in _without_rollup(database, "sums", width):
            sums = SumRollups(database)
            for time, _, counted_hours, *packed in rows:
                if cycle := packer.unpack(tuple(packed), cycle_of):
                    sums.add(time, cycle, counted_hours, (width,))
            sums.store()
    for width in (FINE_MS, COARSE_MS):
        for rows in _without_rollup(database, "trends", width):
            trends = TrendRollups()
            for time, hours, _, _, numbers, _ in rows:
                if (vector := unpack_vector(numbers)) is not None:
                    trends.add(time, hours, vector, (width,))
            trends.store(database, packer.slots.count)


def _mend_names(
    database: sqlite3.Connection, table: str, dependants: tuple[str, ...], losses: list[str]
) -> None:
    """With both copies of a name gone, its numbers could pass for another signal's, so they go too."""
    if table in losses and "spare_names" in losses:
        for emptied in (table, *dependants):
            database.execute(f"DELETE FROM {emptied}")
        database.execute("DELETE FROM spare_names WHERE of_table = ?", (table,))
        losses += [name for name in dependants if name not in losses]
    spare = "SELECT slot, kind, name FROM spare_names WHERE of_table = ?"
    database.execute(f"INSERT OR IGNORE INTO {table} {spare}", (table,))
    database.execute(f"INSERT OR IGNORE INTO spare_names SELECT ?, slot, kind, name FROM {table}", (table,))


def _without_rollup(database: sqlite3.Connection, table: str, width: int) -> Iterator[list[Any]]:
    """The cycles whose rollup is gone, a day at a time."""
    lacking = f"time_ms - time_ms % :width NOT IN (SELECT time_ms FROM {table} WHERE width_ms = :width)"
    days = database.execute(
        f"SELECT DISTINCT time_ms / {DAY_MS} FROM cycles WHERE {lacking}", {"width": width}
    )
    query = f"""SELECT time_ms, hours, counted_hours, {PACKED} FROM cycles
                WHERE time_ms >= :start AND time_ms < :start + {DAY_MS} AND {lacking}"""
    for (day,) in days.fetchall():
        yield database.execute(query, {"width": width, "start": day * DAY_MS}).fetchall()
