"""Seeded non-convex plants against SCIP, and small ones against brute force."""

import itertools
import tomllib
from random import Random

import numpy as np
import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import build_plant, load_plant
from tests.oracles.random_plants import random_plant
from tests.oracles.scip import ScipPlant, worst_miss
from tests.support import CASES, plant_from


@pytest.mark.parametrize("seed", [*range(20), 136])
def test_a_random_plant_agrees_with_scip(seed):
    document = random_plant(seed)
    solution, optimum = Optimiser(build_plant(document), 300).solve(), ScipPlant(document).solve(seconds=300)
    if optimum is None:
        assert solution.status == "unbalanced"
        return
    assert solution.status == "optimal"
    assert solution.cost_per_hour == pytest.approx(optimum, rel=1e-4)
    assert solution.cost_per_hour - optimum <= (solution.gap + 1e-6) * abs(optimum)
    assert worst_miss(document, {"air": document["inputs"]["air"]["default"]}, solution.values) <= 1e-6


def brute_force(boilers, demand):
    """Every set of running boilers, with all but the last on a fine grid, each taking its turn as last."""
    best = np.inf
    for count in range(1, len(boilers) + 1):
        for *others, last in itertools.permutations(boilers, count):
            loads = np.meshgrid(*[np.linspace(low, high, 401) for low, high, _ in others])
            rest = np.asarray(demand - sum(loads))
            costs = np.polyval(last[2], rest) + sum(map(np.polyval, [b[2] for b in others], loads))
            best = min(best, np.where((last[0] <= rest) & (rest <= last[1]), costs, np.inf).min())
    return best


@pytest.mark.parametrize("seed", range(15))
def test_three_boilers_with_wavy_curves_agree_with_brute_force(seed):
    dice = Random(seed)
    boilers = [
        (
            dice.uniform(5, 15),
            dice.uniform(40, 60),
            [dice.uniform(0.003, 0.005), -dice.uniform(0.2, 0.4), 30, 90],
        )
        for _ in range(3)
    ]
    demand = dice.uniform(20, 115)
    units = {
        f"boiler{n}": {
            "switchable": True,
            "variables": {"x": {"min": low, "max": high}},
            "produces": {"steam": "x"},
            "cost": f"{a} * x^3 + {b} * x^2 + {c} * x + {d}",
        }
        for n, (low, high, (a, b, c, d)) in enumerate(boilers)
    }
    solution = Optimiser(
        build_plant({"format": 1, "buses": {"steam": {"demand": demand}}, "units": units})
    ).solve()
    assert solution.cost_per_hour == pytest.approx(brute_force(boilers, demand), rel=1e-4)


def test_a_time_limit_gives_a_checked_point_and_a_true_gap():
    optimum = 3193474.928
    solution = Optimiser(load_plant(CASES / "three-works.toml"), time_limit=1e-9).solve()
    document = tomllib.loads((CASES / "three-works.toml").read_text())
    inputs = {name: spec["default"] for name, spec in document["inputs"].items()}
    assert solution.status == "feasible"
    assert worst_miss(document, inputs, solution.values) <= 1e-6
    assert solution.cost_per_hour * (1 - solution.gap) <= optimum <= solution.cost_per_hour * (1 + 1e-7)


def test_the_gap_is_null_where_no_bound_is_known():
    solution = Optimiser(
        plant_from("""
        buses.heat = { demand = 4 }
        [units.mixer]
        variables = { flow = { max = 10 }, rise = {}, return = {} }
        equations = ["flow * (rise - return) = 4", "flow * rise >= 6"]
        produces = { heat = "4" }
        cost = "1 + (flow - 2)^2"
        """)
    ).solve()
    assert solution.cost_per_hour == pytest.approx(1, abs=1e-4)
    assert (solution.status, solution.gap) == ("feasible", None)
    assert "mixer.rise" in solution.warnings[0]


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        ("sqrt(x) + 1", 0),
        ("sqrt(x - 4) + x", 4),
        ("sqrt(1 - x / 7) - x", 7),
        ("sqrt(1 - (x / 10)^2) - x", 10),
    ],
)
def test_an_optimum_where_a_root_is_vertical_is_reached(cost, best):
    plant = plant_from(f'buses.heat = {{}}\nunits.fan = {{ variables.x.max = 10, cost = "{cost}" }}')
    solution = Optimiser(plant).solve()
    assert solution.status == "optimal"
    assert solution.values["fan.x"] == pytest.approx(best, abs=1e-6)


def test_a_curved_unit_that_cannot_run_does_not_spoil_the_proof():
    solution = Optimiser(
        plant_from("""
        buses = { steam = {}, power = { demand = 2 } }
        markets.main = { bus = "steam", buy_price = 1, max_buy = 1 }
        markets.grid = { bus = "power", buy_price = 50, sell_price = 60 }
        [units.turbine]
        switchable = true
        variables = { steam = { min = 4, max = 18 }, power = {} }
        equations = ["power = 0.3 * steam + 0.001 * steam^2"]
        consumes = { steam = "steam" }
        produces = { power = "power" }
        """)
    ).solve()
    assert (solution.status, solution.cost_per_hour) == ("optimal", pytest.approx(100))
