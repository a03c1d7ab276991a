"""Demand that a market can cover is never left unmet to save money."""

from pytest import approx

from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.solver import lexicographic
from tests.savings.plants import chp


def test_a_roughly_found_shortfall_of_heat_is_not_spent_on_power(monkeypatch):
    exact = lexicographic._no_worse_than
    # As if the search for the least imbalance had ended 10% above it.
    monkeypatch.setattr(
        lexicographic, "_no_worse_than", lambda problem, weights, x: exact(problem, weights, 1.1 * x)
    )
    solution = Optimiser(chp()).solve({"heat_demand": 40, "price": 500, "gt.available": 0})
    assert list(solution.imbalances) == ["heat"]
    assert solution.values["grid.buy"] == approx(10)
