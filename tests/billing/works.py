"""A synthetic site of two works, with a history and a journal whose money can be worked out by hand.

Works A makes steam at 20 and works B at 30. A line takes up to 10 t/h from A to B, and stood idle before the
advice: each t/h through it saves 10 an hour, and 0.05 t of CO2.
"""

import random
from contextlib import closing
from datetime import UTC, datetime, timedelta

from plantdispatch.daemon.journal.logs.plant_files import PlantVersion
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.loader import load_plant

MARCH = datetime(2025, 3, 1, tzinfo=UTC)
WORKS = """format = 1
name = "=Two <b>works</b>"
currency = "USD"
inputs = { demand_a = { unit = "t/h" }, demand_b = { unit = "t/h" } }
baseline.rules = ["line.flow = 0"]
emissions.co2 = { unit = "t/h", factors = { "gas.buy" = 0.05 } }
adaptation.enabled = false
[buses]
fuel = { unit = "MW" }
steam_a = { unit = "t/h", demand = "demand_a", area = "A" }
steam_b = { unit = "t/h", demand = "demand_b", area = "B" }
[markets]
gas = { bus = "fuel", buy_price = 10, fixed_charge = 700 }
[units]
boiler_a = { area = "A", variables.steam.max = 90, consumes.fuel = "2 * steam", produces.steam_a = "steam" }
boiler_b = { area = "B", variables.steam.max = 90, consumes.fuel = "3 * steam", produces.steam_b = "steam" }
line = { area = "A", variables.flow.max = 10, consumes.steam_a = "flow", produces.steam_b = "flow" }
"""


def readings(flow, a=30.0, b=20.0, error=0.0):
    gas = 2 * (a + flow) + 3 * (b - flow) + error
    return {"demand_a": a, "demand_b": b, "line.flow": flow, "gas.buy": gas}


def history(folder, flow, *, before=0.0, noise=0.0):
    """Rows of 12 hours: ten days with `before` in the line, and from 1 March five days with `flow`."""
    draw, lines = random.Random(1), ["time," + ",".join(readings(0))]
    for half_day in range(-20, 10):
        row = readings(
            before if half_day < 0 else flow, draw.uniform(20, 40), draw.uniform(15, 25), draw.gauss(0, noise)
        )
        lines.append(",".join([f"{MARCH + timedelta(hours=12 * half_day):%F %R}", *map(str, row.values())]))
    (folder / "rows.csv").write_text("\n".join(lines))
    (folder / "plant.toml").write_text(WORKS)
    return folder / "plant.toml", folder / "rows.csv"


def serve(journal, path, text, start, rows, hours=1.0):
    """Records the rows as a service would, under a plant file with this text."""
    path.write_text(text)
    plant, state = load_plant(path), State()
    journal.plant_files.record(PlantVersion(plant.version, start, path.name, plant.text))
    dispatcher = Dispatcher(plant, with_moves=False)
    for number, row in enumerate(rows):
        snapshot = Snapshot.of(start + number * timedelta(hours=hours), hours, row)
        cycle, state = dispatcher.cycle(snapshot, state)
        journal.commit(cycle, None, snapshot)


def journal_of_march(folder):
    """Two hours with 10 t/h in the line, one withheld, and two more after gas has gone from 10 to 12."""
    with closing(Journal(folder)) as journal:
        serve(journal, folder / "plant.toml", WORKS, MARCH, [readings(10)] * 2 + [{"gas.buy": 110.0}])
        dearer = WORKS.replace("buy_price = 10", "buy_price = 12")
        serve(journal, folder / "plant.toml", dearer, MARCH + timedelta(days=9), [readings(10)] * 2)
    return folder
