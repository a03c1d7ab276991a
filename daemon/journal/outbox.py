"""The journalled cycles that InfluxDB does not hold yet."""

from collections.abc import Iterable

from plantdispatch.daemon.journal.database import Database


class Outbox:
    """Every committed cycle waits here, under its number, until it is marked as sent."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def oldest(self, most: int) -> list[tuple[int, str]]:
        """Numbers and JSON records, leaving out those set aside."""
        query = """SELECT number, record FROM unsent JOIN cycles USING (number)
                   WHERE refusal IS NULL ORDER BY number LIMIT ?"""
        with self._database.transaction() as database:
            return database.execute(query, (most,)).fetchall()

    def backlog(self) -> int:
        with self._database.transaction() as database:
            return int(database.execute("SELECT count(*) FROM unsent WHERE refusal IS NULL").fetchone()[0])

    def mark_sent(self, numbers: Iterable[int]) -> None:
        with self._database.transaction() as database:
            database.executemany("DELETE FROM unsent WHERE number = ?", [(number,) for number in numbers])

    def set_aside(self, number: int, refusal: str) -> None:
        with self._database.transaction() as database:
            database.execute("UPDATE unsent SET refusal = ? WHERE number = ?", (refusal, number))

    def take_back_refused(self) -> None:
        with self._database.transaction() as database:
            database.execute("UPDATE unsent SET refusal = NULL WHERE refusal IS NOT NULL")
