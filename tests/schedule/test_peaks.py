"""Demand charges. The engine costs 50 a MWh; the grid is cheaper but for its peak."""

from datetime import UTC, datetime

import pytest

from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.plant_state import PlantState
from tests.schedule.running import advised, planned, rolled, rows, scheduled, site

NO_ENGINE = {"engine.available": 0}


def test_the_peak_is_the_highest_mean_of_a_window_on_the_clock():
    plant = site(grid='demand_charge = 100\ndemand_window = "30min"')
    plan = planned(plant, rows(0.25, demand=[1, 9, 8, 4], price=[0] * 4), NO_ENGINE)
    assert (scheduled(plan, "grid.peak")[-1], plan.cost) == (pytest.approx(6), pytest.approx(600))


def test_an_hour_window_keeps_to_a_clock_that_is_half_an_hour_off():
    plant = site(grid='demand_charge = 1\ndemand_window = "1h"', zone="Asia/Kolkata")
    plan = planned(plant, rows(0.5, demand=[0, 8, 8, 0], price=[0] * 4), NO_ENGINE)
    assert plan.cost == pytest.approx(8)


@pytest.mark.parametrize(("grid", "state"), [("contract_power = 3", {}), ("", {"grid.peak": 3})])
def test_only_a_rise_above_what_is_paid_for_is_avoided(grid, state):
    plan = planned(site(grid=f"demand_charge = 999\n{grid}"), rows(demand=[3, 6], price=[10, 10]), state)
    assert scheduled(plan, "grid.buy") == pytest.approx([3, 3])
    assert (plan.cost, plan.warnings) == (pytest.approx(60 + 150), [])


def test_each_local_month_has_its_own_peak():
    snapshots = rows(begin=datetime(2025, 6, 30, 14, tzinfo=UTC), demand=[5, 2], price=[0, 0])
    plan = planned(
        site(grid="demand_charge = 10", zone="Asia/Tokyo"), snapshots, NO_ENGINE | {"grid.peak": 4}
    )
    assert [step.cost for step in plan.steps] == pytest.approx([10, 20])


def test_a_plan_says_when_a_whole_charge_weighs_on_a_few_hours():
    assert "grid.peak is taken as 0" in planned(site(grid="demand_charge = 9"), rows(price=[10])).warnings[0]


@pytest.mark.parametrize(("charge", "buy"), [(6800, 4), (7300, 0)])
def test_a_month_that_starts_at_zero_weighs_the_charge_against_the_whole_month(charge, buy):
    """Buying saves 10 a MWh, which is 7,200 a MW over June."""
    snapshots = rows(6, datetime(2025, 5, 31, tzinfo=UTC), price=[40] * 6)
    cycles = rolled(site(grid=f"demand_charge = {charge}"), snapshots, 24, foresight=False)
    assert advised(cycles, "grid.buy")[4:] == pytest.approx([buy] * 2)


def test_late_in_the_month_a_new_peak_must_pay_for_itself():
    snapshots = rows(begin=datetime(2025, 6, 29, tzinfo=UTC), price=[40], demand=[6], grid__peak=[3])
    cycles = rolled(site(grid="demand_charge = 7100"), snapshots, 24, foresight=False)
    assert advised(cycles, "grid.buy") == [pytest.approx(3)]


def test_an_overdrawn_window_is_made_up_for_evenly_in_what_is_left_of_it():
    """10 minutes at 6 MW leave 20 minutes at 3 MW for a mean of 4."""
    plant = site(grid="demand_charge = 99999\ncontract_power = 4")
    snapshots = rows(1 / 6, price=[10] * 4, demand=[6] * 4, engine__available=[0, 1, 1, 1])
    buys = advised(rolled(plant, snapshots, 2, foresight=False), "grid.buy")
    assert (sum(buys[1:3]), max(buys[1:]), buys[3]) == pytest.approx((6, 4, 4))


def test_a_window_joined_late_is_no_licence_to_buy():
    plant = site(grid="demand_charge = 99999\ncontract_power = 4")
    snapshots = rows(1 / 60, datetime(2025, 6, 1, 0, 29, tzinfo=UTC), price=[10], demand=[7])
    assert advised(rolled(plant, snapshots, 1, foresight=False), "grid.buy") == [pytest.approx(4)]


def test_minutes_that_a_clock_repeats_are_not_billed_twice():
    plant, plant_state = site(grid="demand_charge = 1"), PlantState()
    for minute in (0, 15, 15):
        plant_state = TimeRules(plant).roll_to(plant_state, datetime(2025, 6, 1, 0, minute, tzinfo=UTC))
        plant_state, _ = TimeRules(plant).advance(plant_state, 0.25, {"engine.on": 0, "grid.buy": 4})
    assert plant_state.peaks == {"grid": 4}
