"""Optima proven by SCIP, and figures published with each plant."""

import json
import tomllib
from functools import cache

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import load_plant
from tests.oracles.scip import worst_miss
from tests.support import CASES

EXPECTED = json.loads((CASES / "expected.json").read_text())["solve"]


@cache
def optimiser(name):
    return Optimiser(load_plant(CASES / name))


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["plant"])
def test_the_proven_optimum_is_reached_on_the_true_equations(case):
    solution = optimiser(case["plant"]).solve(case["set"])
    assert solution.status == "optimal"
    assert solution.cost_per_hour == pytest.approx(case["cost_per_hour"], rel=1e-4)
    assert solution.cost_per_hour * (1 - solution.gap) <= case["cost_per_hour"] * (1 + 1e-6)
    document = tomllib.loads((CASES / case["plant"]).read_text())
    inputs = {name: spec["default"] for name, spec in document["inputs"].items()} | case["set"]
    assert worst_miss(document, inputs, solution.values) <= 1e-6


@pytest.mark.parametrize("case", [c for c in EXPECTED if "published" in c], ids=lambda case: case["plant"])
def test_published_figures_are_reproduced(case):
    solution = optimiser(case["plant"]).solve(case["set"])
    found = solution.values | {"cost_per_hour": solution.cost_per_hour}
    for name, printed in case["published"].items():
        # The thesis prints its coefficients to four digits and its flows to a tenth.
        assert found[name] == pytest.approx(printed, rel=1e-3, abs=0.1)


def test_an_answer_does_not_depend_on_the_questions_before_it():
    first, other = [case["set"] for case in EXPECTED if case["plant"] == "three-works.toml"][1:3]
    used = Optimiser(load_plant(CASES / "three-works.toml"))
    fresh = used.solve(first)
    used.solve(other)
    assert used.solve(first) == fresh
