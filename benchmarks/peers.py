"""Replays beside oemof.solph and SCIP, on the same rows."""

import time
import tomllib
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.conditions import district_conditions, three_works_conditions
from benchmarks.measuring import CASES, agree, race, run
from benchmarks.oemof_district import Start, least_cost
from plantdispatch.daemon.replay.entries.record import read_record
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.replay.run import Replay
from plantdispatch.models.dispatch.schedule.budget import CLOSE_GAP, WIDEST_GAP
from plantdispatch.models.plant.loader import load_plant
from tests.oracles.scip import ScipPlant

GAP = 1e-4
ROUNDS = 4
BATCHES = (2, 4, 6, 12, 24, 48)


def district(folder: Path) -> None:
    """8,760 hours of district.toml, beside oemof.solph at its best batch size."""
    rows, theirs = district_conditions(8760), []
    rows.to_csv(data := folder / "district.csv")
    size = min(BATCHES, key=lambda size: _seconds_in_batches(rows, size))

    def peer(starts: np.ndarray) -> None:
        theirs.extend(least_cost(rows[start : start + size], GAP) for start in starts)

    starts, arguments = np.arange(0, len(rows), size), ("replay", CASES / "district.toml", data, "--json")
    race(f"oemof.solph, {size} hours a model", np.array_split(starts, ROUNDS), peer, *arguments)
    agree("of every batch", np.add.reduceat(_costs(folder, *arguments), starts), theirs, GAP)


def _seconds_in_batches(rows: pd.DataFrame, size: int) -> float:
    least_cost(rows[:2], GAP)  # or the first size would pay for loading the library
    began = time.perf_counter()
    for season in range(0, len(rows), len(rows) // 6):
        for start in range(season, season + max(BATCHES), size):
            least_cost(rows[start : start + size], GAP)
    return time.perf_counter() - began


def three_works(folder: Path) -> None:
    """400 unrelated conditions of three-works.toml, beside SCIP at the same gap of 0.01%."""
    rows, theirs, plant = three_works_conditions(400), [], CASES / "three-works.toml"
    rows.to_csv(data := folder / "three-works.csv")
    document, conditions = tomllib.loads(plant.read_text()), rows.to_dict("records")

    def peer(numbers: np.ndarray) -> None:
        theirs.extend(ScipPlant(document, conditions[number]).solve(GAP) for number in numbers)

    arguments = ("replay", plant, data, "--json")
    race("SCIP", np.array_split(np.arange(len(rows)), ROUNDS), peer, *arguments)
    agree("of every interval", _costs(folder, *arguments), theirs, GAP)


def _costs(folder: Path, *arguments: object) -> np.ndarray:
    run(*arguments, "--out", folder, "--compare", "none")
    return pd.read_csv(folder / "intervals.csv").optimal_cost_per_hour.to_numpy()


def rolling(folder: Path) -> None:
    """48 hours of district-day.toml, each planned up to a day ahead, beside oemof.solph.

    The peer has no tail. Nor have these windows: one day has no history, and the next ends the record.
    """
    rows, plant, theirs = district_conditions(3000)[-48:], CASES / "district-day.toml", []
    rows.to_csv(data := folder / "rolling.csv")
    starts, ours = _windows(plant, data)

    def peer(hours: np.ndarray) -> None:
        theirs.extend(least_cost(rows[hour : hour + 24], CLOSE_GAP, starts[hour]) for hour in hours)

    options = ("--horizon", "24h", "--perfect-foresight", "--no-foresight-worth", "--json")
    race("oemof.solph", np.array_split(np.arange(len(rows)), ROUNDS), peer, "replay", plant, data, *options)
    agree("of every window", ours, theirs, WIDEST_GAP)


def _windows(path: Path, data: Path) -> tuple[list[Start], list[float]]:
    """How each of our windows began, so that the peer solves the very same ones; and their costs."""
    plant, plans, starts = load_plant(path), [], [Start()]
    options = ReplayOptions(horizon=timedelta(hours=24), perfect_foresight=True, foresight_worth=False)
    Replay(plant, read_record(plant, [data]), options).run(lambda each: plans.append(each.cycle.schedule))
    for present, *_ in plans:
        runs = {}
        for name in plant.units:
            (was_on, hours), on = starts[-1].runs.get(name, (0, np.inf)), round(present.values[f"{name}.on"])
            runs[name] = (on, hours + 1 if on == was_on else 1)
        starts.append(replace(starts[-1], level=present.values["tank.level"], runs=runs))
    return starts, [sum(step.cost for step in plan) for plan in plans]
