"""Cycles read back."""

import logging
from collections.abc import Collection, Iterator
from datetime import datetime

from plantdispatch.daemon.journal.cycles.packing import PACKED, Packer, unpack_vector
from plantdispatch.daemon.journal.cycles.records import cycle_of
from plantdispatch.daemon.journal.cycles.slots import Groups, Slots
from plantdispatch.daemon.journal.database import Database
from plantdispatch.models.base.time import moment_of
from plantdispatch.models.cycle.records import Cycle

log = logging.getLogger(__name__)

PAGE = 200  # cycles to a transaction: a read left open would make SQLite's log grow


def read_cycles(database: Database, start: int, end: int) -> Iterator[Cycle]:
    query = f"SELECT time_ms, {PACKED} FROM cycles WHERE time_ms >= ? AND time_ms < ? ORDER BY 1 LIMIT {PAGE}"
    while True:
        with database.reading() as connection:
            packer = Packer(connection)
            page = {
                row[0]: packer.unpack(row[1:], cycle_of) for row in connection.execute(query, (start, end))
            }
        for time, cycle in page.items():
            if cycle:
                yield cycle
            else:
                log.warning("the journal's record of %s is damaged, and is left out", moment_of(time))
        if len(page) < PAGE:
            return
        start = max(page) + 1


def read_rows(
    database: Database, signals: Collection[str], start: int, end: int, every_ms: int = 1
) -> Iterator[tuple[datetime, Groups]]:
    """The first cycle in each `every_ms`, without the cost of reading its details."""
    query = "SELECT time_ms, numbers FROM cycles WHERE time_ms >= ? AND time_ms < ? ORDER BY 1 LIMIT 1"
    while True:
        page: list[tuple[datetime, Groups]] = []
        with database.reading() as connection:
            slots = Slots(connection, "series").only(signals)
            while len(page) < PAGE and (row := connection.execute(query, (start, end)).fetchone()):
                vector = unpack_vector(row[1])
                page.append((moment_of(row[0]), {} if vector is None else slots.groups(vector)))
                start = (row[0] // every_ms + 1) * every_ms
        yield from page
        if len(page) < PAGE:
            return
