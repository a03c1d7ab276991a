"""The journalled cycles that InfluxDB does not hold yet."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from plantdispatch.daemon.journal.cycles.packing import PACKED, Packer
from plantdispatch.daemon.journal.cycles.records import cycle_of
from plantdispatch.daemon.journal.database import Database
from plantdispatch.models.base.time import moment_of
from plantdispatch.models.cycle.records import Cycle


@dataclass(frozen=True)
class Unsent:
    number: int
    time: datetime
    cycle: Cycle | None  # None: its record is damaged
    counted_hours: float


@dataclass(frozen=True)
class Backlog:
    waiting: int
    set_aside: int  # refused by InfluxDB; they are offered again at each start
    refusal: str | None  # why the latest of those was refused
    trouble: str | None  # why nothing is being sent


class Outbox:
    """Every committed cycle waits here, under its number, until it is marked as sent."""

    def __init__(self, database: Database) -> None:
        self.trouble: str | None = None  # kept up to date by the forwarder
        self._database = database

    def oldest(self, most: int) -> list[Unsent]:
        """Return up to `most` unsent cycles in the order committed, leaving out those set aside."""
        query = f"""SELECT number, time_ms, counted_hours, {PACKED}
                    FROM unsent CROSS JOIN cycles USING (number)
                    WHERE refusal IS NULL ORDER BY unsent.number LIMIT ?"""
        with self._database.reading() as database:
            if not (rows := database.execute(query, (most,)).fetchall()):
                return []
            packer = Packer(database)
            return [
                Unsent(row[0], moment_of(row[1]), packer.unpack(row[3:], cycle_of), row[2]) for row in rows
            ]

    def backlog(self) -> int:
        return self.report().waiting

    def report(self) -> Backlog:
        query = """SELECT count(*) - count(refusal), count(refusal),
                   (SELECT refusal FROM unsent WHERE refusal IS NOT NULL ORDER BY number DESC) FROM unsent"""
        with self._database.reading() as database:
            waiting, set_aside, refusal = database.execute(query).fetchone()
        return Backlog(waiting, set_aside, refusal, self.trouble)

    def mark_sent(self, cycles: Iterable[Unsent]) -> None:
        with self._database.writing() as database:
            database.executemany("DELETE FROM unsent WHERE number = ?", [(cycle.number,) for cycle in cycles])

    def set_aside(self, cycles: Iterable[Unsent], refusal: str) -> None:
        with self._database.writing() as database:
            rows = [(refusal, cycle.number) for cycle in cycles]
            database.executemany("UPDATE unsent SET refusal = ? WHERE number = ?", rows)

    def refused(self) -> list[int]:
        """The numbers of those set aside."""
        query = "SELECT number FROM unsent WHERE refusal IS NOT NULL ORDER BY number"
        with self._database.reading() as database:
            return [number for (number,) in database.execute(query)]

    def take_back(self, numbers: Iterable[int]) -> None:
        with self._database.writing() as database:
            database.executemany("UPDATE unsent SET refusal = NULL WHERE number = ?", [(n,) for n in numbers])
