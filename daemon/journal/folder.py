"""The state folder, which belongs to one service at a time."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.journal.upkeep import kept_up
from plantdispatch.models.base.errors import RunError


@contextmanager
def owned_journal(
    state_dir: Path, settings: JournalSettings | None = None, *, forwarded: bool = False
) -> Iterator[Journal]:
    """The folder's journal, made if need be, and looked after. `forwarded`: InfluxDB is fed from it."""
    with (
        owned_folder(state_dir),
        closing(Journal(state_dir)) as journal,
        kept_up(journal, settings or JournalSettings(), forwarded=forwarded),
    ):
        yield journal


@contextmanager
def owned_folder(state_dir: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no disk space. It ends with the process."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise RunError(f"{state_dir}: the state folder cannot be written: {error.strerror}") from None
    try:
        _lock(folder, state_dir)
        yield
    finally:
        os.close(folder)


def _lock(folder: int, state_dir: Path) -> None:
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise RunError(
            f"{state_dir}: another service is already using this state folder; "
            "stop it, or choose another state_dir"
        ) from None
    except OSError as error:
        raise RunError(
            f"{state_dir}: the state folder cannot be locked: {error.strerror}; put it on a local disk"
        ) from None
