"""Making salvaged tables agree with each other again."""

import sqlite3
from collections.abc import Iterator
from typing import Any

from plantdispatch.daemon.journal.cycles.packing import PACKED, Packer, unpack_vector
from plantdispatch.daemon.journal.cycles.records import cycle_of
from plantdispatch.daemon.journal.cycles.sums import WIDTHS_MS, SumRollups
from plantdispatch.daemon.journal.cycles.trends import COARSE_MS, FINE_MS, TrendRollups
from plantdispatch.models.base.time import DAY_MS

_NAMED_BY = {"series": ("cycles", "trends", "checkpoints"), "terms": ("sums",)}


def mend(database: sqlite3.Connection, losses: list[str]) -> None:
    """Restore names and rollups. `losses` names the tables that lost rows; emptied ones are added to it."""
    for table, dependants in _NAMED_BY.items():
        _mend_names(database, table, dependants, losses)
    if "unsent" in losses:  # sending a cycle twice does no harm
        database.execute("INSERT OR IGNORE INTO unsent (number) SELECT number FROM cycles")
    database.execute("DELETE FROM unsent WHERE number NOT IN (SELECT number FROM cycles)")
    packer = Packer(database)
    for width in WIDTHS_MS:
        for rows in _without_rollup(database, "sums", width):
            sums = SumRollups(database)
            for time, _, counted_hours, *packed in rows:
                if cycle := packer.unpack(tuple(packed), cycle_of):
                    sums.add(time, cycle, counted_hours, (width,))
            sums.store()
    for width in (FINE_MS, COARSE_MS):
        for rows in _without_rollup(database, "trends", width):
            trends = TrendRollups()
            for time, hours, _, _, numbers, _ in rows:
                if (vector := unpack_vector(numbers)) is not None:
                    trends.add(time, hours, vector, (width,))
            trends.store(database, packer.slots.count)


def _mend_names(
    database: sqlite3.Connection, table: str, dependants: tuple[str, ...], losses: list[str]
) -> None:
    """With both copies of a name gone, its numbers could pass for another signal's, so they go too."""
    if table in losses and "spare_names" in losses:
        for emptied in (table, *dependants):
            database.execute(f"DELETE FROM {emptied}")
        database.execute("DELETE FROM spare_names WHERE of_table = ?", (table,))
        losses += [name for name in dependants if name not in losses]
    spare = "SELECT slot, kind, name FROM spare_names WHERE of_table = ?"
    database.execute(f"INSERT OR IGNORE INTO {table} {spare}", (table,))
    database.execute(f"INSERT OR IGNORE INTO spare_names SELECT ?, slot, kind, name FROM {table}", (table,))


def _without_rollup(database: sqlite3.Connection, table: str, width: int) -> Iterator[list[Any]]:
    """The cycles whose rollup is gone, a day at a time."""
    lacking = f"time_ms - time_ms % :width NOT IN (SELECT time_ms FROM {table} WHERE width_ms = :width)"
    days = database.execute(
        f"SELECT DISTINCT time_ms / {DAY_MS} FROM cycles WHERE {lacking}", {"width": width}
    )
    query = f"""SELECT time_ms, hours, counted_hours, {PACKED} FROM cycles
                WHERE time_ms >= :start AND time_ms < :start + {DAY_MS} AND {lacking}"""
    for (day,) in days.fetchall():
        yield database.execute(query, {"width": width, "start": day * DAY_MS}).fetchall()
