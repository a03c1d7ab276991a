"""How much of a perfect-foresight plan's saving rolling advice wins, over seeded synthetic months.

    python -m benchmarks.billing [SEED...]

Each month is run after a week of history and after none, with a day's look-ahead on ordinary forecasts.
"""

import sys
import tomllib
from datetime import UTC, datetime, timedelta
from itertools import product

import numpy as np

from plantdispatch.daemon.replay.entries.record import Record
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.replay.run import Replay
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import build_plant
from plantdispatch.models.plant.results import Period

_MONTH, _DAYS, _STEP_HOURS = datetime(2027, 4, 1, tzinfo=UTC), 30, 2
_SITE = """
format = 1
inputs = {{ load = {{}}, price = {{}} }}
buses = {{ power = {{ demand = "load" }}, gas = {{}} }}
[markets]
grid = {{ bus = "power", buy_price = "price", demand_window = "1h"{grid} }}
main = {{ bus = "gas", buy_price = 50{gas} }}
[units.engine]
switchable = true
variables.power = {{ min = 1, max = 4 }}
consumes.gas = "0.5 + 2.3 * power"
produces.power = "power"
"""
_TIMING = 'start_cost = 150\nmin_up = "4h"\nmin_down = "6h"\n'
_IDLE = '[constraints]\nidle = "engine.on = 0"'
_BATTERY = '[stores.battery]\nbus = "power"\ncapacity = 12\nmax_charge = 3\nmax_discharge = 3\n'
_AFTERNOON = '{ price = 9000, days = "workday", hours = "12:00-18:00" }'
CONTRACTS = {
    "demand charge": (", demand_charge = 12000", ""),
    "contract power": (", demand_charge = 12000, contract_power = 8", ""),
    "two demand charges": (f", demand_charge = 5000, demand_charges.afternoon = {_AFTERNOON}", ""),
    "minimum times": (", demand_charge = 12000", ""),
    "battery": (", demand_charge = 12000", ""),
    "monthly allowance": ("", ", max_buy_per_month = 1000"),
    "take-or-pay": ("", ", take_or_pay_per_month = 3500"),
    "monthly tier": (", tiers_per_month = [{ above = 5000, extra = 40 }]", ""),
}


def site(contract: str, *, is_advised: bool = True) -> Plant:
    grid, gas = CONTRACTS[contract]
    battery = _BATTERY if is_advised and contract == "battery" else ""
    timing = _TIMING if contract == "minimum times" else ""
    idle = _IDLE if contract == "battery" or not is_advised else ""
    return build_plant(tomllib.loads(_SITE.format(grid=grid, gas=gas) + timing + battery + idle))


def record(seed: int, level: float, history_days: int) -> list[Snapshot]:
    """Loads and prices with daily and weekly shapes, and noise that lasts about half a day."""
    random, snapshots, noise = np.random.default_rng(seed), [], np.zeros(2)
    for hour in range(-24 * history_days, 24 * _DAYS, _STEP_HOURS):
        time = _MONTH + timedelta(hours=hour)
        day = np.sin((time.hour - 8) * np.pi / 12) - (time.weekday() > 4)
        noise = 0.85 * noise + 0.53 * random.normal(size=2)
        values = {"load": 9 + 2 * day + 0.4 * noise[0], "price": level + 25 * day + 8 * noise[1]}
        snapshots.append(Snapshot.of(time, _STEP_HOURS, {name: float(x) for name, x in values.items()}))
    return snapshots


def share_won(contract: str, seed: int, history_days: int) -> float:
    """The saving on an idle engine and no battery, as a share of the best that could be had."""
    plant, snapshots = (
        site(contract),
        record(seed, 140 if contract == "monthly allowance" else 90, history_days),
    )
    month = [Period(s.time, s.hours, s.used) for s in snapshots if s.time >= _MONTH]
    best, idle = (
        Optimiser(own, 300).plan(month, {}).cost for own in (plant, site(contract, is_advised=False))
    )
    options = ReplayOptions(horizon=timedelta(hours=24), foresight_worth=False)
    summary = Replay(plant, Record("synthetic", len(snapshots), snapshots), options).run()
    return (idle - (summary.months[f"{_MONTH:%Y-%m}"].optimal_cost or 0.0)) / (idle - best)


if __name__ == "__main__":
    for name, days in product(CONTRACTS, (7, 0)):
        shares = [share_won(name, int(seed), days) for seed in sys.argv[1:] or ("2",)]
        print(f"{name:20} after {days} days", *(f"{share:7.1%}" for share in shares), flush=True)
