"""A plant with nothing but inputs to look ahead on."""

import os
import time
from datetime import UTC, datetime

from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.loader import load_plant


def site(folder, tables="", zone="Europe/Berlin", currency="EUR"):
    (folder / "plant.toml").write_text(
        f"""
        format = 1
        timezone = "{zone}"
        currency = "{currency}"
        [inputs]
        demand = {{ default = 4, max = 100 }}
        price = {{ unit = "{currency}/MWh", default = 1, max = 900000 }}
        [buses.power]
        demand = "demand"
        [markets.grid]
        bus = "power"
        buy_price = "price"
        {tables}
        """,
        encoding="utf-8",
    )
    return load_plant(folder / "plant.toml")


def moment(plant, text):
    written = datetime.fromisoformat(text)
    return written.replace(tzinfo=written.tzinfo or plant.timezone).astimezone(UTC)


def snapshot(plant, text, hours=1.0, **readings):
    return Snapshot.of(moment(plant, text), hours, readings)


def ahead(plant, prepared, name):
    """An input in each later period, by its local day and time."""
    return {
        f"{period.time.astimezone(plant.timezone):%d %H:%M}": period.inputs.get(name, prepared.used[name])
        for period in prepared.outlook
    }


def write_hourly(path, name, first, values, age=60):
    """None leaves a row out. The file is dated back, as one that has stopped changing."""
    begin = datetime.fromisoformat(first).timestamp()
    stamps = (datetime.fromtimestamp(begin + 3600 * n, UTC).isoformat() for n in range(len(values)))
    lines = [f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True) if value is not None]
    write_settled(path, f"time,{name}\n" + "".join(lines), age)


def write_settled(path, text, age=60):
    path.write_text(text)
    os.utime(path, (time.time() - age,) * 2)
