"""The journal's tables. Its version is the number of migrations applied."""

import sqlite3

# Append a script to change the schema; never edit one that has shipped.
MIGRATIONS = (
    """
    -- Narrow and in time order, so that totals never read the records.
    CREATE TABLE intervals (
        time_ms INTEGER PRIMARY KEY,
        hours REAL NOT NULL,
        status TEXT NOT NULL,
        optimal_cost_per_hour REAL,
        actual_cost_per_hour REAL,
        baseline_cost_per_hour REAL,
        achieved_savings_per_hour REAL,
        remaining_savings_per_hour REAL
    );
    -- Whole cycles as JSON, numbered in the order committed, which a clock step cannot disturb.
    CREATE TABLE cycles (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        time_ms INTEGER NOT NULL UNIQUE,
        record TEXT NOT NULL
    );
    CREATE TABLE carried_state (only INTEGER PRIMARY KEY CHECK (only = 1), record TEXT NOT NULL);
    CREATE TABLE unsent (number INTEGER PRIMARY KEY, refusal TEXT);
    """,
)


def migrate(database: sqlite3.Connection) -> None:
    """Bring the tables up to date, each step whole or not at all."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > len(MIGRATIONS):
        raise sqlite3.DatabaseError(
            f"it has schema version {version}, and this release knows {len(MIGRATIONS)}; "
            "upgrade plantdispatch"
        )
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        database.executescript(f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {number}; COMMIT;")
