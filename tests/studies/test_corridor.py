"""Miyagawa's closed forms, by their numbers in his paper, and brute force."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from plantdispatch.models.studies.corridor import CorridorStudy, plan_corridor
from tests.studies.files import EXAMPLES, answer, example, refusal
from tests.support import cli_json


def planned(k1, k2, stretches, price=None):
    stretches = [{"length": length, "demand": demand} for length, demand in stretches]
    return plan_corridor(
        CorridorStudy(
            format=1, kind="corridor", trunk_cost=k1, supply_cost=k2, price=price, stretches=stretches
        )
    )


def draws(count):
    """k1, k2, l1, l2, q1, q2 and p, with q1 > q2."""
    draw = random.Random(0)
    for _ in range(count):
        k1, k2, l1, l2, q1, p = (math.exp(draw.uniform(-1.2, 1.2)) for _ in range(6))
        yield k1, k2, l1, l2, q1, q1 * draw.uniform(0.05, 0.95), p


def uniform_cost(k1, k2, length, q):
    if q <= k1 / (k2 * length):
        return 5, (0, length, k2 * q * length**2 / 2)
    return 6, (length - k1 / (k2 * q), k1 / (k2 * q), k1 * length - k1**2 / (2 * k2 * q))


def stepped_cost(k1, k2, l1, l2, q1, q2):
    if q1 * l1 + q2 * l2 <= k1 / k2:
        return 9, (0, l1 + l2, k2 / 2 * (q1 * l1**2 + q2 * l2**2 + 2 * q2 * l1 * l2))
    if q2 <= k1 / (k2 * l2):
        shift = q2 * l2 / q1 - k1 / (k2 * q1)
        cost = k1 * l1 + k2 * q2 / (2 * q1) * (q1 - q2) * l2**2 + k1 * q2 * l2 / q1 - k1**2 / (2 * k2 * q1)
        return 10, (l1 + shift, l2 - shift, cost)
    return 11, (l1 + l2 - k1 / (k2 * q2), k1 / (k2 * q2), k1 * (l1 + l2) - k1**2 / (2 * k2 * q2))


def uniform_profit(k1, k2, length, q, p):
    if p * q < k1 and p <= k2 * length:
        yield 14, (0, p / k2, p**2 * q / (2 * k2))
    if p > k2 * length and q <= k1 / (k2 * length):
        yield 16, (0, length, p * q * length - k2 * q * length**2 / 2)
    if p * q > k1 and q > k1 / (k2 * length):
        yield 17, (length - k1 / (k2 * q), k1 / (k2 * q), (p * q - k1) * length + k1**2 / (2 * k2 * q))


def stepped_profit(k1, k2, l1, l2, q1, q2, p):
    step, demand = q1 - q2, q1 * l1 + q2 * l2
    if p * q1 < k1 and p <= k2 * l1:
        yield 19, (0, p / k2, p**2 * q1 / (2 * k2))
    if k2 * l1 <= p <= k2 * (l1 + l2) and p * q2 <= k1 - k2 * step * l1:
        yield 21, (0, p / k2, p * step * l1 + p**2 * q2 / (2 * k2) - k2 / 2 * step * l1**2)
    if k1 < p * q1 <= k1 + k2 * step * l2 and k1 - k2 * step * l1 < p * q2 < k1:
        profit = (p * q1 - k1) * l1 + (k1**2 + p**2 * q1 * q2 - 2 * k1 * p * q2) / (2 * k2 * step)
        yield 22, (l1 - (k1 - p * q2) / (k2 * step), p / k2, profit)
    # (24) to (26) are the lines of (9) to (11), with the revenue from all of the demand.
    _, (trunk, supply, cost) = stepped_cost(k1, k2, l1, l2, q1, q2)
    if p > k2 * (l1 + l2) and demand <= k1 / k2:
        yield 24, (trunk, supply, p * demand - cost)
    if p * q1 > k1 + k2 * step * l2 and demand > k1 / k2 and q2 <= k1 / (k2 * l2):
        yield 25, (trunk, supply, p * demand - cost)
    if p * q2 > k1 and q2 > k1 / (k2 * l2):
        yield 26, (trunk, supply, p * demand - cost)


def test_every_regime_of_least_cost():
    seen = Counter()
    for k1, k2, l1, l2, q1, q2, _ in draws(300):
        for stretches, (equation, expected) in (
            ([(l1, q1)], uniform_cost(k1, k2, l1, q1)),
            ([(l1, q1), (l2, q2)], stepped_cost(k1, k2, l1, l2, q1, q2)),
        ):
            lines = planned(k1, k2, stretches).least_cost
            assert (lines.trunk_length, lines.supply_length, lines.cost) == pytest.approx(expected), equation
            seen[equation] += 1
    assert set(seen) == {5, 6, 9, 10, 11}


def test_every_regime_of_most_profit_that_has_one_answer():
    seen = Counter()
    for k1, k2, l1, l2, q1, q2, p in draws(600):
        for stretches, ((equation, expected),) in (
            ([(l1, q1)], uniform_profit(k1, k2, l1, q1, p)),
            ([(l1, q1), (l2, q2)], stepped_profit(k1, k2, l1, l2, q1, q2, p)),
        ):
            plan = planned(k1, k2, stretches, p)
            lines = plan.most_profitable
            assert (lines.trunk_length, lines.supply_length, lines.profit) == pytest.approx(expected), (
                equation
            )
            assert plan.equally_profitable_reach is None
            seen[equation] += 1
    assert set(seen) == {14, 16, 17, 19, 21, 22, 24, 25, 26}


@pytest.mark.parametrize(
    ("stretches", "shortest_trunk", "longest_reach", "profit"),
    [
        pytest.param([(10, 0.3)], 0, 10, 2.1**2 * 0.3 / (2 * 0.7), id="15"),
        pytest.param([(10, 0.3), (7, 0.1)], 0, 10, 2.1**2 * 0.3 / (2 * 0.7), id="20"),
        pytest.param([(4, 0.9), (7, 0.3)], 4, 11, (2.1 * 0.9 - 0.63) * 4 + 2.1**2 * 0.3 / (2 * 0.7), id="23"),
    ],
)
def test_the_regimes_in_which_the_trunk_just_pays_for_itself(
    stretches, shortest_trunk, longest_reach, profit
):
    plan = planned(0.63, 0.7, stretches, price=2.1)  # price * 0.3 = trunk cost
    lines = plan.most_profitable
    assert (lines.trunk_length, lines.supply_length, lines.profit) == pytest.approx(
        (shortest_trunk, 3, profit)
    )
    assert plan.equally_profitable_reach == pytest.approx(longest_reach)


def on_a_grid(k1, k2, stretches, price, cell=1 / 16):
    """The least cost and the most profit over every trunk end and reach on the grid, customer by customer."""
    demands = np.concatenate([np.full(round(length / cell), demand * cell) for length, demand in stretches])
    places, ends = (np.arange(len(demands)) + 0.5) * cell, np.arange(len(demands) + 1) * cell
    supply = k2 * demands * np.maximum(places - ends[:, None], 0)
    costs = k1 * ends[:, None] + np.cumsum(supply, axis=1)
    return costs[:, -1].min(), max((price * np.cumsum(demands) - costs).max(), 0)


def test_any_stepwise_demand_against_brute_force():
    draw = random.Random(1)
    for _ in range(150):
        stretches = [(draw.randint(1, 4), draw.choice([0, 0.1, 1, 4]) * draw.random()) for _ in range(6)]
        k1, k2, price = draw.uniform(0.5, 5), draw.uniform(0.2, 2), draw.uniform(0.2, 6)
        plan, (cost, profit) = planned(k1, k2, stretches, price), on_a_grid(k1, k2, stretches, price)
        coarseness = k2 * 4 / 16**2  # the curvature is at most k2 times the densest demand
        assert cost - coarseness <= plan.total_cost <= cost + 1e-9
        assert profit - 1e-9 <= plan.most_profitable.profit <= profit + coarseness


def test_the_example_by_hand():
    # The trunk ends where 6,000 m³/h remain: 2,700 in the estate's last 2.25 km, and 3,300 in the suburb.
    found = cli_json("study", EXAMPLES / "corridor.toml")
    carried = 2.25 * (6000 + 3300) / 2 + 22 * 3300 / 2
    assert found["least_cost"]["trunk_length"] == pytest.approx(15.75)
    assert found["total_cost"] == pytest.approx(15.75 * 600_000 + 100 * carried)
    assert found["most_profitable"]["supply_length"] == pytest.approx(1200 / 100)


def test_without_a_price_or_a_demand_there_is_no_profit_and_no_line(tmp_path):
    found = answer(
        tmp_path, example("corridor.toml") | {"price": None, "stretches": [{"length": 5, "demand": 0}]}
    )
    assert (found["total_cost"], found["most_profitable"]) == (0, None)


def test_a_negative_demand_is_refused(tmp_path):
    stretches = [{"length": 5, "demand": 1}, {"length": 5, "demand": -1}]
    assert "stretches[2].demand: must be" in refusal(
        tmp_path, example("corridor.toml") | {"stretches": stretches}
    )
