"""Random small plants, and their best schedule by trying every way of switching. All numbers are synthetic.

Nothing here uses the product: the rules are checked on whole runs, and SciPy loads each candidate.
"""

import math
import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import accumulate, groupby, product

import numpy as np
from scipy.optimize import linprog

BEGIN = datetime(2025, 3, 10, 22, tzinfo=UTC)  # so that a day turns within every case
EXPORT_PRICE = 5


@dataclass
class Engine:
    low: float
    high: float
    price: float
    idle_cost: float
    start_cost: float
    min_up: float
    min_down: float
    most_starts: int | None
    ramp: float | None
    outage: tuple[float, float] | None


@dataclass
class Trial:
    hours: list[float]
    demands: list[float]
    prices: list[float]
    engines: list[Engine]
    twins: bool
    running: list[int]
    battery: dict | None
    demand_charge: float
    peak: float

    @property
    def edges(self):
        return [0.0, *accumulate(self.hours)]

    @property
    def names(self):
        return [f"engine{n + 1}" for n in range(len(self.engines))]


def random_trial(seed, steps=4):
    draw = random.Random(seed)
    twins = draw.random() < 0.4

    def sometimes(value, chance=0.3):
        return value if draw.random() < chance else None

    def engine():
        out = draw.choice([0.25, 1, 2, 3.5])
        return Engine(
            *(draw.uniform(*span) for span in ((1, 2), (3, 5), (30, 50), (0, 20), (0, 40))),
            min_up=draw.choice([0, 1, 1.25, 2, 3]),
            min_down=draw.choice([0, 1, 1.5, 2]),
            most_starts=sometimes(1, 0.2),
            ramp=sometimes(draw.uniform(0.3, 1.5)),
            outage=sometimes((out, out + draw.choice([0.5, 1])), 0.25),
        )

    battery = {
        "capacity": draw.uniform(2, 4),
        "initial": draw.uniform(0.5, 2),
        "min_level": draw.choice([0, 0.4]),
        "max_charge": 2,
        "max_discharge": 1.5,
        "charge_efficiency": draw.uniform(0.8, 1),
        "discharge_efficiency": draw.uniform(0.8, 1),
        "loss_per_hour": draw.choice([0, 0.05]),
    }
    hours = [draw.choice([0.5, 1, 1]) for _ in range(steps - 1)]
    hours.append(1 - sum(hours) % 1)  # the last demand window is whole
    return Trial(
        hours,
        [draw.uniform(1, 9) for _ in hours],
        [draw.choice([draw.uniform(10, 30), draw.uniform(60, 140)]) for _ in hours],
        [engine()] * 2 if twins else [engine(), engine()],
        twins,
        [int(draw.random() < 0.3) for _ in range(2)],
        sometimes(battery, 0.6),
        draw.choice([0, 0, 60]),
        draw.uniform(0, 4),
    )


def plant_document(trial):
    def unit(engine):
        table = {
            "switchable": True,
            "variables": {"power": {"min": engine.low, "max": engine.high}},
            "produces": {"power": "power"},
            "cost": f"{engine.idle_cost} + {engine.price} * power",
            "start_cost": engine.start_cost,
            "min_up": f"{engine.min_up}h",
            "min_down": f"{engine.min_down}h",
            "max_starts_per_day": engine.most_starts,
            "ramp_per_hour": {"power": engine.ramp} if engine.ramp else {},
        }
        if engine.outage:
            start, end = (BEGIN + timedelta(hours=hours) for hours in engine.outage)
            table["outages"] = [{"start": start, "end": end}]
        return table

    units = dict(zip(trial.names, map(unit, trial.engines), strict=True))
    grid = {"bus": "power", "buy_price": "price", "sell_price": EXPORT_PRICE, "max_buy": 20, "max_sell": 20}
    return {
        "format": 1,
        "inputs": {"demand": {}, "price": {}},
        "buses": {"power": {"demand": "demand"}},
        "markets": {"grid": grid | {"demand_charge": trial.demand_charge, "demand_window": "1h"}},
        "stores": {"battery": {"bus": "power", **trial.battery}} if trial.battery else {},
        "units": {"engine": units["engine1"] | {"count": 2}} if trial.twins else units,
    }


def is_allowed(trial, engine, was_on, pattern):
    edges, before = trial.edges, [was_on, *pattern]
    out_from, out_until = engine.outage or (math.inf, math.inf)
    if any(on and edges[n] < out_until and out_from < edges[n + 1] for n, on in enumerate(pattern)):
        return False
    for on, run in groupby(range(len(pattern)), pattern.__getitem__):
        first, *_, last = [*run] * 2
        if before[first] == on:
            continue
        least = engine.min_up if on else engine.min_down
        if last + 1 < len(pattern) and edges[last + 1] - edges[first] < least:
            return False
        if on and edges[first] < out_from < edges[first] + least:
            return False
    days = [(BEGIN + timedelta(hours=edges[n])).day for n, on in enumerate(pattern) if on > before[n]]
    return engine.most_starts is None or all(days.count(day) <= engine.most_starts for day in days)


def least_cost(trial):
    ways = [
        [way for way in product((0, 1), repeat=len(trial.hours)) if is_allowed(trial, engine, was_on, way)]
        for engine, was_on in zip(trial.engines, trial.running, strict=True)
    ]
    return min(switching_cost(trial, pair) + loading_cost(trial, pair) for pair in product(*ways))


def switching_cost(trial, patterns):
    return sum(
        on * hours * engine.idle_cost + (on > before) * engine.start_cost
        for engine, was_on, pattern in zip(trial.engines, trial.running, patterns, strict=True)
        for on, before, hours in zip(pattern, [was_on, *pattern], trial.hours, strict=False)
    )


def loading_cost(trial, patterns):
    """Power can always be sold at a profit, so the LP never wants to charge and discharge at once."""
    count, hours = len(trial.hours), np.array(trial.hours)
    first, second, buy, sell, charge, discharge, level, rise = np.split(
        np.eye(7 * count + 1), np.arange(1, 8) * count
    )
    cost = (hours * trial.prices) @ buy - EXPORT_PRICE * hours @ sell + trial.demand_charge * rise[0]
    bounds, at_most = [], []
    equal = list(zip(first + second + buy - sell - charge + discharge, trial.demands, strict=True))
    for engine, pattern, power in zip(trial.engines, patterns, (first, second), strict=True):
        cost += engine.price * hours @ power
        bounds += [(on * engine.low, on * engine.high) for on in pattern]
        for n in (n for n in range(1, count) if engine.ramp and pattern[n - 1] and pattern[n]):
            reach = engine.ramp * (hours[n - 1] + hours[n]) / 2
            at_most += [(power[n] - power[n - 1], reach), (power[n - 1] - power[n], reach)]
    bounds += [(0, 20)] * 2 * count
    if store := trial.battery:
        for limits in (
            (0, store["max_charge"]),
            (0, store["max_discharge"]),
            (store["min_level"], store["capacity"]),
        ):
            bounds += [limits] * count
        at_most.append((-level[-1], -store["initial"]))
        for n, span in enumerate(hours):
            kept = (1 - store["loss_per_hour"]) ** span
            inflow = span * (
                charge[n] * store["charge_efficiency"] - discharge[n] / store["discharge_efficiency"]
            )
            equal.append(
                (level[n] - inflow - (n > 0) * kept * level[n - 1], (n == 0) * kept * store["initial"])
            )
    else:
        bounds += [(0, 0)] * 3 * count
    edges = np.array(trial.edges)
    for hour in range(math.ceil(edges[-1])):
        at_most.append((np.diff(edges.clip(hour, hour + 1)) @ buy - rise[0], trial.peak))
    found = linprog(cost, *zip(*at_most, strict=True), *zip(*equal, strict=True), [*bounds, (0, None)])
    return found.fun if found.success else math.inf
