"""A small plant, and ways to write its files and look at what was read."""

from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.spec.tags import FileSettings
from tests.support import plant_from

PLANT = """
timezone = "Europe/Berlin"
[inputs]
load = { unit = "MW", max = 5000 }
price = { unit = "EUR/MWh", default = 50 }
[buses]
power = { unit = "MW", demand = "load" }
[markets]
grid = { bus = "power", buy_price = "price" }
[units.engine]
kind = "custom"
switchable = true
variables.power = { max = 5 }
produces = { power = "power" }
[tags]
"""


def read(folder, *contents, tags="", settings=None, **options):
    """Files named a.csv, b.csv and so on, read for the plant."""
    paths = [folder / f"{letter}.csv" for letter, _ in zip("abcd", contents, strict=False)]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    stated = FileSettings(**settings or {})
    return read_history(plant_from(PLANT + tags), paths, ReadOptions(stated, **options))


def values(history, signal="load"):
    """Each interval's reading, or its fault."""
    return [snapshot.used.get(signal, snapshot.faults.get(signal)) for snapshot in history]


def times(history):
    return [f"{snapshot.time:%Y-%m-%d %H:%M}" for snapshot in history]


def hours(history):
    return [snapshot.hours for snapshot in history]


def hourly(*cells, header="load", first=0, day="2025-08-14"):
    return f"time,{header}\n" + "".join(f"{day} {n:02}:00,{cell}\n" for n, cell in enumerate(cells, first))
