"""`max_switches`. Each engine makes 1 MW at its own cost, against the grid's 100. Numbers are synthetic."""

import pytest

from plantdispatch.models.dispatch.optimiser import Optimiser
from tests.schedule.running import rolled, rows
from tests.support import plant_from

OFF = {f"{name}.on": 0 for name in ("a", "b", "c1", "c2")}


def site(most, keys="", max_buy=9):
    engines = (
        f'[units.{name}]\nswitchable = true\nproduces.power = 1\ncost = "{cost}"\n{keys}\n{count}'
        for name, cost, count in (("a", 10, ""), ("b", 90, ""), ("c", 40, "count = 2"))
    )
    return plant_from(f"""
        inputs.price.default = 100
        buses.power.demand = 4
        markets.grid = {{ bus = "power", buy_price = "price", max_buy = {max_buy} }}
        advice.max_switches = {most}
        baseline.rules = ["b.on = 0"]
        {chr(10).join(engines)}
    """)


@pytest.mark.parametrize(("most", "cost"), [(0, 400), (1, 310), (2, 250), (3, 190), (9, 180)])
def test_the_most_valuable_switches_are_made(most, cost):
    solution = Optimiser(site(most)).solve(OFF)
    assert (solution.status, solution.cost_per_hour, solution.warnings) == (
        "optimal",
        pytest.approx(cost),
        [],
    )


@pytest.mark.parametrize(
    ("given", "fixed", "cost"),
    [
        ({}, {}, 180),  # nothing is known to run or rest
        ({"a.on": 0, "c1.on": 0}, {}, 330),
        (OFF | {"c2.on": 1}, {}, 340),
        (OFF | {"a.on": 1, "a.available": 0}, {}, 400),
        (OFF, {"b.on": 1}, 390),
    ],
)
def test_only_free_switches_against_a_known_status_count(given, fixed, cost):
    solution = Optimiser(site(0)).solve(given, fixed)
    assert (solution.cost_per_hour, solution.warnings) == (pytest.approx(cost), [])
    assert all(solution.values[name] == given[name] for name in ("c1.on", "c2.on") if name in given)


def test_the_limit_gives_way_no_further_than_demand_needs():
    solution = Optimiser(site(1, max_buy=2)).solve(OFF)
    assert (solution.cost_per_hour, solution.imbalances) == (pytest.approx(250), {})
    assert "more than max_switches (1)" in solution.warnings[0]


def test_the_baseline_is_not_limited():
    assert Optimiser(site(0)).baseline(OFF).cost_per_hour == pytest.approx(190)


@pytest.mark.parametrize("keys", ["", "start_cost = 1"])
def test_a_rolling_schedule_makes_its_switches_a_few_at_a_time(keys):
    cycles = rolled(site(1, keys), rows(price=[0] + [100] * 4), 3)
    assert [cycle.solution.cost_per_hour for cycle in cycles] == pytest.approx([0, 310, 250, 190, 180])
