"""Synthetic cycles for tests of the journal and of what it feeds."""

import resource
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.results import BindingLimit, Solution
from plantdispatch.models.savings.results import Savings

START = datetime(2026, 1, 1, tzinfo=UTC)
START_MS = 1_767_225_600_000
MEASURED = Savings(100, 110, 130, 20, 10)


def at(minute):
    return START + timedelta(minutes=minute)


def advised(minute, savings=MEASURED, minutes=15):
    solution = Solution(
        "optimal", 100, 0, {"gt.fuel": 12.5, "gt.on": 1}, limits=[BindingLimit("gt.fuel max", 3)]
    )
    measured = {"gt.fuel": 11, "load": 4.25}
    return Cycle(at(minute), minutes / 60, "v1", solution, readings=from_meters(measured), savings=savings)


def withheld(minute, reason="load: its quality is bad"):
    return Cycle(at(minute), 0.25, "v1", reason=reason, readings=from_meters({"gt.fuel": 11}))


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database, database:
        return database.execute(statement).fetchall()


def overwrite_page(folder, number):
    with (folder / "journal.sqlite").open("r+b") as file:
        file.seek((number - 1) * 4096)
        file.write(b"\xa5" * 4096)


def root_page(folder, table):
    return sql(folder, f"SELECT rootpage FROM sqlite_master WHERE name = '{table}'")[0][0]


@contextmanager
def no_room():
    """The kernel refuses every write to a file, as it does on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
