"""Opening a journal that a user names, without changing it."""

from contextlib import suppress
from pathlib import Path

from plantdispatch.daemon.journal.database import FILE_NAME, Database, JournalError
from plantdispatch.daemon.journal.file.schema import version_of
from plantdispatch.models.base.errors import InputError

_SQLITE_MAGIC = b"SQLite format 3\0"


def is_journal(path: Path) -> bool:
    """Whether `path` is a state folder or an SQLite file, and so no table of readings."""
    with suppress(OSError):
        if path.is_dir():
            return (path / FILE_NAME).exists()
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    return False


def existing_journal(path: Path) -> Database:
    """Open a state folder, a journal or a backup for reading. Raises InputError if `path` is none.

    An earlier release's journal is not upgraded, so it lacks the tables that later schemas add.
    """
    database = Database(path / FILE_NAME if path.is_dir() else path, read_only=True)
    if not database.path.exists():
        raise InputError(
            f"{database.path}: there is no journal here; the service makes it at its first start"
        )
    try:
        with database.reading() as connection:
            version_of(connection)
    except JournalError as error:
        raise InputError(str(error)) from None
    return database
