"""The journal's tables. Its version is the number of migrations applied."""

import sqlite3

APPLICATION_ID = 0x504C4454  # "PLDT", in the file's header

# Append a script to change the schema; never edit one that has shipped.
MIGRATIONS: tuple[str, ...] = (
    f"""
    PRAGMA application_id = {APPLICATION_ID};
    CREATE TABLE series (slot INTEGER PRIMARY KEY, kind TEXT NOT NULL, name TEXT NOT NULL);
    CREATE TABLE terms (slot INTEGER PRIMARY KEY, kind TEXT NOT NULL, name TEXT NOT NULL);
    CREATE TABLE primers (id INTEGER PRIMARY KEY, sample BLOB NOT NULL);
    CREATE TABLE cycles (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        time_ms INTEGER NOT NULL UNIQUE,
        hours REAL NOT NULL,
        counted_hours REAL NOT NULL,
        covered_to_ms INTEGER NOT NULL,
        status TEXT NOT NULL,
        primer INTEGER NOT NULL,
        numbers BLOB NOT NULL,
        details BLOB NOT NULL
    );
    CREATE TABLE checkpoints (time_ms INTEGER PRIMARY KEY, state BLOB NOT NULL);
    CREATE TABLE carried_state (only INTEGER PRIMARY KEY CHECK (only = 1), record TEXT, left_by_ms INTEGER);
    CREATE TABLE unsent (number INTEGER PRIMARY KEY, refusal TEXT);
    CREATE TABLE sums (
        width_ms INTEGER, time_ms INTEGER, numbers BLOB NOT NULL, PRIMARY KEY (width_ms, time_ms)
    );
    CREATE TABLE trends (
        width_ms INTEGER, time_ms INTEGER, numbers BLOB NOT NULL, PRIMARY KEY (width_ms, time_ms)
    );
    CREATE TABLE actions (id INTEGER PRIMARY KEY, until_ms INTEGER NOT NULL, record TEXT NOT NULL);
    CREATE TABLE endings (action INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, who TEXT NOT NULL);
    CREATE TRIGGER actions_stay BEFORE DELETE ON actions BEGIN SELECT RAISE(ABORT, 'append-only'); END;
    CREATE TRIGGER actions_stand BEFORE UPDATE ON actions BEGIN SELECT RAISE(ABORT, 'append-only'); END;
    CREATE TRIGGER endings_stay BEFORE DELETE ON endings BEGIN SELECT RAISE(ABORT, 'append-only'); END;
    CREATE TRIGGER endings_stand BEFORE UPDATE ON endings BEGIN SELECT RAISE(ABORT, 'append-only'); END;
    CREATE TABLE events (
        number INTEGER PRIMARY KEY,
        time_ms INTEGER NOT NULL,
        level TEXT NOT NULL,
        source TEXT NOT NULL,
        text TEXT NOT NULL
    );
    CREATE INDEX events_in_time ON events (time_ms);
    CREATE TABLE writes (number INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, record BLOB NOT NULL);
    CREATE INDEX writes_in_time ON writes (time_ms);
    -- No number can be read without its name, so one damaged page must not take the only copy.
    CREATE TABLE spare_names (of_table TEXT, slot INTEGER, kind TEXT, name TEXT, PRIMARY KEY (of_table, slot))
    """,
    """
    CREATE TABLE plant_files (
        number INTEGER PRIMARY KEY,
        time_ms INTEGER NOT NULL,
        version TEXT NOT NULL,
        name TEXT NOT NULL,
        text TEXT NOT NULL
    );
    CREATE TABLE losses (number INTEGER PRIMARY KEY, what TEXT NOT NULL, confirmed_by TEXT);
    CREATE TABLE reprieves (action INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, seconds REAL NOT NULL);
    CREATE TABLE shelved_states (number INTEGER PRIMARY KEY, record TEXT NOT NULL)
    """,
)


class ForeignFileError(Exception):
    """A sound SQLite file that this release must leave alone."""


def version_of(database: sqlite3.Connection) -> int:
    """0 for an empty file. Raises ForeignFileError for another program's file, or a later release's."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if tables and application != APPLICATION_ID:
        raise ForeignFileError("it is not a plantdispatch journal; move it away")
    if version > len(MIGRATIONS):
        raise ForeignFileError(
            f"it has schema version {version}, and this release knows {len(MIGRATIONS)}; "
            "upgrade plantdispatch, or restore a backup made before the upgrade"
        )
    return int(version)


def migrate(database: sqlite3.Connection, target: int | None = None) -> None:
    """Bring the tables up to date. If any step fails, the file stays as the earlier release left it."""
    version, target = version_of(database), target or len(MIGRATIONS)
    if scripts := MIGRATIONS[version:target]:
        with database:
            database.executescript(f"BEGIN IMMEDIATE; {';'.join(scripts)}; PRAGMA user_version = {target};")
