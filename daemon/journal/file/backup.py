"""A checked copy of the journal as of one moment, made while the service runs."""

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from plantdispatch.daemon.journal.database import FILE_NAME, Database, connect
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import moment_of


@dataclass(frozen=True)
class Backup:
    path: Path
    bytes: int
    cycles: int
    first: datetime | None
    last: datetime | None


def back_up(journal: Database, place: str, *, overwrite: bool = False) -> Backup:
    """Copy the journal to `place`, whole or not at all. In a folder, the copy is named after the time."""
    target = Path(place)
    if target.is_dir() or place.endswith((os.sep, "/")):
        target = target / f"journal-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.sqlite"
    _check_target(journal.path, target, overwrite=overwrite)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".backup-", dir=target.parent) as scratch:
            draft = Path(scratch) / FILE_NAME
            cycles, *ends = _copy(journal, draft)
            with draft.open("r+b") as file:  # Windows syncs no read-only handle
                os.fsync(file.fileno())
            draft.chmod(journal.path.stat().st_mode & 0o666)
            draft.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise RunError(
            f"{target}: the backup cannot be written: {getattr(error, 'strerror', error)}"
        ) from None
    first, last = (moment_of(time) if cycles else None for time in ends)
    return Backup(target, target.stat().st_size, cycles, first, last)


def _check_target(source: Path, target: Path, *, overwrite: bool) -> None:
    own = {Path(f"{source.resolve()}{ending}") for ending in ("", "-wal", "-shm")}
    if target.resolve() in own or Path(f"{target}-wal").exists():
        raise InputError(f"{target}: is a journal in use; choose another name")
    if target.exists() and not (overwrite and target.is_file()):
        raise InputError(f"{target}: exists already; choose another name, or give --overwrite")


def _copy(journal: Database, draft: Path) -> tuple[int, int, int]:
    """The count of cycles, and the times of the first and last."""
    with closing(sqlite3.connect(draft)) as copy, closing(connect(journal.path, read_only=True)) as source:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        if (finding := _finding(copy)) != "ok":
            raise RunError(
                f"{journal.path}: is damaged ({finding}), so no backup was made; keep the earlier ones"
            )
        count, first, last = copy.execute(
            "SELECT count(*), min(time_ms), max(time_ms) FROM cycles"
        ).fetchone()
    return count, first, last


def _finding(copy: sqlite3.Connection) -> str:
    try:
        return " ".join(copy.execute("PRAGMA integrity_check(1)").fetchone()[0].split())
    except sqlite3.DatabaseError as error:
        return str(error)
