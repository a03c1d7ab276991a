"""The cost of a stop, in plans, rolling advice, savings and moves."""

import pytest

from tests.savings.plants import Site, chp, chp_meters
from tests.schedule.running import advised, planned, rolled, rows, scheduled, site


@pytest.mark.parametrize(
    ("cost", "ons", "total", "charges"), [(30, [0, 0], 350, {"stops": 30}), (50, [1, 1], 360, {})]
)
def test_a_stop_must_repay_its_cost(cost, ons, total, charges):
    """Two hours at the least load cost 2 x 2 x (50 - 40) more than the grid's 320."""
    plan = planned(site(f"stop_cost = {cost}"), rows(price=[40, 40]), {"engine.on": 1})
    assert (scheduled(plan), plan.cost, plan.charges) == (ons, pytest.approx(total), charges)


def test_rolling_advice_rides_through_a_dip_and_books_the_one_stop():
    cycles = rolled(site("stop_cost = 30"), rows(price=[90, 40, 90, 10, 10]), 6)
    assert advised(cycles) == [1, 1, 1, 0, 0]
    costs = [cycle.savings.optimal_cost_per_hour for cycle in cycles]
    assert costs == pytest.approx([200, 180, 200, 40 + 30, 40])


def test_the_plant_pays_for_its_stop_and_the_baseline_not_for_how_it_was_found():
    plant = Site(chp(gt="stop_cost = 100"))
    running, stopped = (plant.cycle(chp_meters(power)).savings for power in (8.0, 0.0))
    assert running.achieved_savings_per_hour == pytest.approx(1450 - 972.5)
    assert stopped.achieved_savings_per_hour == pytest.approx(-100)


def test_a_move_carries_a_stop_over_the_planned_rest():
    """At a price of 30 the turbine at 5 MW loses 60 an hour."""
    cycle = Site(chp(gt="stop_cost = 100")).cycle(chp_meters(5.0) | {"price": 30}, ahead=[{"price": 30}] * 3)
    assert [move.worth_per_hour for move in cycle.moves] == [pytest.approx(60 - 100 / 4)]
