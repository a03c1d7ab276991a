import math

import pytest

from plantdispatch.models.dispatch.schedule.time_grid import coarsened
from plantdispatch.models.plant.results import Period
from tests.schedule.running import advised, inner_runs, planned, rolled, rows, scheduled, site
from tests.support import plant_from

CURVED = """
[inputs]
demand = { default = 6 }
price = {}
[buses.power]
demand = "demand"
[markets.grid]
bus = "power"
buy_price = "price"
[units.engine]
switchable = true
start_cost = 15
min_up = "2h"
variables.power = { min = 1, max = 5 }
produces.power = "power"
cost = "10 + 20 * power + 4 * power^2"
"""


def test_a_curved_plan_meets_the_calculus():
    """The engine's best load is (price - 20) / 8, within its limits."""
    plan = planned(plant_from(CURVED), rows(price=[10, 52, 24, 44, 10]))
    assert scheduled(plan, "engine.power") == pytest.approx([0, 4, 1, 3, 0], abs=1e-3)
    assert plan.cost == pytest.approx(6 * 140 - 54 + 10 - 26 + 15, rel=1e-6)


def test_the_present_step_is_refined_and_costed_as_advised():
    (cycle,) = rolled(plant_from(CURVED), rows(0.25, price=[49]), 24, foresight=False)
    assert advised([cycle], "engine.power") == [pytest.approx(29 / 8, abs=1e-4)]
    assert cycle.schedule[0].values == cycle.solution.values
    assert cycle.schedule[0].cost == pytest.approx((6 * 49 + 10 - 29**2 / 16) / 4 + 15)
    assert sum(step.hours for step in cycle.schedule) == pytest.approx(24)


def test_a_plant_with_nothing_timed_still_shows_the_hours_ahead():
    cycles = rolled(site(), rows(price=[10, 90, 10]), 24)
    assert [step.values["engine.on"] for step in cycles[0].schedule] == [0, 1, 0]
    assert [step.cost for step in cycles[0].schedule] == pytest.approx([40, 200, 40])


def test_coarsening_keeps_the_present_the_big_changes_and_the_energy():
    snapshots = rows(price=[10] * 8 + [90] * 9 + [10] * 7, demand=[5 + math.sin(n) / 9 for n in range(24)])
    periods = [Period(row.time, row.hours, row.used) for row in snapshots]
    few = coarsened(site(), periods, 5)
    assert (len(few), few[0]) == (5, periods[0])
    assert {8, 17} <= {period.time.hour for period in few}
    assert sum(p.hours * p.inputs["demand"] for p in few) == pytest.approx(
        sum(p.inputs["demand"] for p in periods)
    )


def test_a_long_record_is_planned_in_pieces_that_keep_the_rules():
    """One dear hour before each midnight is worth a three-hour run, which crosses the edge of a piece."""
    plant, days = site('min_up = "3h"\nstart_cost = 7'), 5
    plan = planned(plant, rows(price=([45, 45] + [0] * 21 + [200]) * days + [45, 45, 0]))
    assert plan.status == "optimal"
    assert {run for run in inner_runs(scheduled(plan), 1) if run[0]} == {(1, 3)}
    assert plan.cost == pytest.approx(2 * 180 + days * (200 + 2 * 190 + 7))
