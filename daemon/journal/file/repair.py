"""Rebuilding a damaged journal. The damaged file is kept, and a crash on the way leaves it in place."""

import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from plantdispatch.daemon.journal.cycles.mending import mend
from plantdispatch.daemon.journal.database import Database, JournalError, connect, create, is_damage
from plantdispatch.daemon.journal.file.salvage import copy_tables
from plantdispatch.daemon.journal.file.schema import MIGRATIONS, migrate

_HEADER_BYTES = 100
_PAGE_COUNT = slice(28, 32)  # in the header; 0 makes SQLite go by the file's size
_COMPANIONS = ("", "-wal", "-shm")


@dataclass(frozen=True)
class Repair:
    kept_as: Path | None  # None if there was no file left to keep
    cycles: int  # saved
    losses: list[str]  # the tables that lost rows


def repair(database: Database, finish: Callable[[sqlite3.Connection], None]) -> Repair:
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
        raise JournalError(f"{path}: the journal is damaged, and cannot be rebuilt yet: {error}") from error
    return Repair(kept if kept.exists() else None, cycles, losses)


def _rebuild(path: Path, target: Path, finish: Callable[[sqlite3.Connection], None]) -> tuple[int, list[str]]:
    with _readable(path) as damaged, closing(create(target, _version(damaged))) as rebuilt:
        losses = copy_tables(damaged, rebuilt)
        migrate(rebuilt)
        with rebuilt:
            mend(rebuilt, losses)
            finish(rebuilt)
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
