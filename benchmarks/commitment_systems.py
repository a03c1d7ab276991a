"""Public unit commitment systems and seeded variants of them, as plain data and as plant files."""

import csv
import json
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import tomlkit

# Kazarlis, Bakirtzis and Petridis (1996): least and most MW, a + b p + c p^2, hot start, minimum hours.
_KAZARLIS = [
    (150, 455, (1000, 16.19, 0.00048), 4500, 8),
    (150, 455, (970, 17.26, 0.00031), 5000, 8),
    (20, 130, (700, 16.6, 0.002), 550, 5),
    (20, 130, (680, 16.5, 0.00211), 560, 5),
    (25, 162, (450, 19.7, 0.00398), 900, 6),
    (20, 80, (370, 22.26, 0.00712), 170, 3),
    (25, 85, (480, 27.74, 0.00079), 260, 3),
    (10, 55, (660, 25.92, 0.00413), 30, 1),
    (10, 55, (665, 27.27, 0.00222), 30, 1),
    (10, 55, (670, 27.79, 0.00173), 30, 1),
]
_KAZARLIS_DEMAND = [
    700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500,
    1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800,
]  # fmt: skip
HOURS = 24


@dataclass(frozen=True)
class Generator:
    """A thermal unit. Its cost per hour is either a parabola or a table of (MW, cost) points."""

    least: float
    most: float
    start_cost: float
    min_up: int
    min_down: int
    is_on: bool
    parabola: tuple[float, ...] = ()
    table: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class System:
    """Generators, and each hour's demand, spinning reserve and renewable power, which may be spilled."""

    generators: list[Generator]
    demand: list[float]
    spare: list[float]
    free: list[float]


def kazarlis(copies: int) -> System:
    """The ten-unit system, copied, with a reserve of 10%."""
    units = [
        Generator(least, most, start, hours, hours, number < 2, parabola)
        for number, (least, most, parabola, start, hours) in enumerate(_KAZARLIS)
    ]
    demand = [float(copies * load) for load in _KAZARLIS_DEMAND]
    return System(units * copies, demand, [load / 10 for load in demand], [0.0] * HOURS)


def pglib(path: Path) -> System:
    """The first day of a pglib-uc file, with the hottest start costs and no ramps or must-run units."""
    case = json.loads(path.read_text())
    units = [
        Generator(
            unit["power_output_minimum"],
            unit["power_output_maximum"],
            unit["startup"][0]["cost"],
            unit["time_up_minimum"],
            unit["time_down_minimum"],
            bool(unit["unit_on_t0"]),
            table=tuple((point["mw"], point["cost"]) for point in unit["piecewise_production"]),
        )
        for unit in case["thermal_generators"].values()
    ]
    renewables = [unit["power_output_maximum"] for unit in case["renewable_generators"].values()]
    free = [sum(hour) for hour in zip(*renewables, strict=True)]
    return System(units, case["demand"][:HOURS], case["reserves"][:HOURS], free[:HOURS])


def variant(system: System, seed: int) -> System:
    """Each unit's costs and each hour's demand are changed by a few per cent, so no two units are alike."""
    dice = Random(seed)

    def varied(unit: Generator) -> Generator:
        factor = dice.uniform(0.95, 1.05)
        return replace(
            unit,
            start_cost=unit.start_cost * dice.uniform(0.8, 1.2),
            parabola=tuple(factor * term for term in unit.parabola),
            table=tuple((power, factor * cost) for power, cost in unit.table),
        )

    demand = [load * dice.uniform(0.95, 1.0) for load in system.demand]
    return replace(system, generators=[varied(unit) for unit in system.generators], demand=demand)


def write_case(system: System, folder: Path) -> list[object]:
    """Write the plant and its rows, and return the arguments of `plan`."""
    names = [f"g{number}" for number in range(len(system.generators))]
    units = dict(zip(names, map(_unit_table, system.generators), strict=True))
    plant = {
        "format": 1,
        "inputs": {name: {"unit": "MW"} for name in ("demand", "spare", "free")},
        "buses": {"power": {"unit": "MW", "demand": "demand"}},
        "reserves": {"spinning": {"bus": "power", "spare": "spare", "units": names}},
        "units": units | {"renewables": {"variables": {"p": {"max": "free"}}, "produces": {"power": "p"}}},
    }
    (folder / "system.toml").write_text(tomlkit.dumps(plant))
    with (folder / "system.csv").open("w", newline="") as file:
        times = [f"2025-01-01 {hour:02}:00" for hour in range(len(system.demand))]
        rows = zip(times, system.demand, system.spare, system.free, strict=True)
        csv.writer(file).writerows([("time", "demand", "spare", "free"), *rows])
    running = [
        f"--set={name}.on=1" for name, unit in zip(names, system.generators, strict=True) if unit.is_on
    ]
    return [folder / "system.toml", folder / "system.csv", *running]


def _unit_table(unit: Generator) -> dict[str, object]:
    if unit.parabola:
        cost = "{} + {} * p + {} * p^2".format(*unit.parabola)
    else:
        cost = f"interp(p, {', '.join(str(x) for point in unit.table for x in point)})"
    return {
        "switchable": True,
        "variables": {"p": {"min": unit.least, "max": unit.most}},
        "produces": {"power": "p"},
        "cost": cost,
        "start_cost": unit.start_cost,
        "min_up": f"{unit.min_up}h",
        "min_down": f"{unit.min_down}h",
    }
