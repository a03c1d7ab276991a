"""Committing cycles and reading them back."""

import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from pydantic import TypeAdapter

from plantdispatch.daemon.cycle.records import Cycle
from plantdispatch.daemon.journal.database import Database
from plantdispatch.daemon.journal.totals import RATES, Totals, sum_intervals

FILE_NAME = "journal.sqlite"
CYCLE_JSON = TypeAdapter(Cycle)
_MS_PER_HOUR = 3_600_000


class Journal:
    """Safe to use from any thread. Every method raises JournalError if the file cannot be used."""

    def __init__(self, state_dir: Path) -> None:
        self.database = Database(state_dir / FILE_NAME)

    def commit(self, cycle: Cycle, state: str | None = None) -> bool:
        """Store a cycle, and the JSON of the state it leaves, both or neither.

        An interval keeps its first cycle, so that no saving counts twice; False says that it had one.
        """
        start = epoch_ms(cycle.time)
        with self.database.transaction() as database:
            database.execute("BEGIN IMMEDIATE")
            if state is not None:
                database.execute("REPLACE INTO carried_state VALUES (1, ?)", (state,))
            if database.execute("SELECT 1 FROM intervals WHERE time_ms = ?", (start,)).fetchone():
                return False
            _add_interval(database, cycle)
            record = CYCLE_JSON.dump_json(cycle).decode()
            added = database.execute("INSERT INTO cycles (time_ms, record) VALUES (?, ?)", (start, record))
            database.execute("INSERT INTO unsent (number) VALUES (?)", (added.lastrowid,))
        return True

    def carried_state(self) -> str | None:
        with self.database.transaction() as database:
            row = database.execute("SELECT record FROM carried_state").fetchone()
        return row[0] if row else None

    def last_committed(self) -> datetime | None:
        """The start of the interval committed last."""
        with self.database.transaction() as database:
            row = database.execute("SELECT time_ms FROM cycles ORDER BY number DESC LIMIT 1").fetchone()
        return datetime.fromtimestamp(row[0] / 1000, UTC) if row else None

    def cycles(self, start: datetime, end: datetime) -> list[Cycle]:
        """Those that begin at or after `start` and before `end`, oldest first."""
        query = "SELECT record FROM cycles WHERE time_ms >= ? AND time_ms < ? ORDER BY time_ms"
        with self.database.transaction() as database:
            rows = database.execute(query, (epoch_ms(start), epoch_ms(end)))
            return [CYCLE_JSON.validate_json(record) for (record,) in rows]

    def totals(self, start: datetime, end: datetime) -> Totals:
        """Over the intervals that begin at or after `start` and before `end`."""
        with self.database.transaction() as database:
            return sum_intervals(database, epoch_ms(start), epoch_ms(end))

    def close(self) -> None:
        self.database.close()


def epoch_ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def _add_interval(database: sqlite3.Connection, cycle: Cycle) -> None:
    """Intervals overlap when the service file's interval changes; the earlier one is then cut short."""
    start = epoch_ms(cycle.time)
    database.execute(
        """UPDATE intervals SET hours = min(hours, (:start - time_ms) / :hour)
           WHERE time_ms = (SELECT max(time_ms) FROM intervals WHERE time_ms < :start)""",
        {"start": start, "hour": float(_MS_PER_HOUR)},
    )
    (following,) = database.execute(
        "SELECT min(time_ms) FROM intervals WHERE time_ms > ?", (start,)
    ).fetchone()
    hours = cycle.hours if following is None else min(cycle.hours, (following - start) / _MS_PER_HOUR)
    rates = [getattr(cycle.savings, rate) for rate in RATES]
    database.execute(
        f"INSERT INTO intervals (time_ms, hours, status, {', '.join(RATES)}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (start, hours, cycle.status, *rates),
    )
