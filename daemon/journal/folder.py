"""The state folder, which belongs to one service at a time."""

import fcntl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.errors import RunError


@contextmanager
def owned_journal(state_dir: Path) -> Iterator[Journal]:
    """The folder's journal, made if need be. The lock ends with the process, however that ends."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        lock = (state_dir / "lock").open("a")
    except OSError as error:
        raise RunError(f"{state_dir}: the state folder cannot be written: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(
                f"{state_dir}: another service is already using this state folder; "
                "stop it, or choose another state_dir"
            ) from None
        with closing(Journal(state_dir)) as journal:
            yield journal
