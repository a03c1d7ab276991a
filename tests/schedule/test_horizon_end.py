"""What lies beyond a rolling horizon, stores' limits, and ties between schedules. Numbers are synthetic."""

import pytest

from plantdispatch.models.base.errors import InputError
from tests.schedule.running import advised, planned, rolled, rows, scheduled, site

TANK = '[stores.tank]\nbus = "power"\ncapacity = 10\nmax_charge = 2\nmax_discharge = 2\n'


@pytest.mark.slow
@pytest.mark.parametrize("foresight", [False, True])
@pytest.mark.parametrize(("start_cost", "ons"), [(1280, [0] * 4 + [1] * 4), (9000, [0] * 8)])
def test_a_start_that_repays_beyond_the_horizon_is_made_once_a_day_is_known(start_cost, ons, foresight):
    """Running saves 40 an hour, so the starts repay in 32 hours and in over nine days."""
    cycles = rolled(site(f"start_cost = {start_cost}"), rows(6, price=[60] * 12), 24, foresight=foresight)
    assert advised(cycles)[:8] == ons
    assert sum(step.hours for step in cycles[5].schedule) == 24


@pytest.mark.slow
def test_no_stop_is_planned_in_the_last_hours_that_a_start_would_follow():
    """The two cheap hours of each day lose 2 x 2 x 20 with the engine on, which is less than a start."""
    day = [90] * 5 + [30] + [90] * 6
    cycles = rolled(site("start_cost = 200"), rows(2, price=day * 3), 12, foresight=False)
    assert {step.values["engine.on"] for cycle in cycles[24:] for step in cycle.schedule} == {1}


@pytest.mark.slow
def test_a_store_is_filled_for_dear_hours_beyond_the_horizon():
    plant = site(rest=TANK + "charge_efficiency = 0.9")
    cycles = rolled(plant, rows(2, price=([10] * 4 + [45] * 8) * 2), 4, foresight=False)
    assert advised(cycles, "tank.level")[15] == pytest.approx(10)


def test_a_store_below_its_minimum_is_refilled_at_once_though_it_leaks():
    plant = site(rest=TANK + "initial = 1\nmin_level = 4\nloss_per_hour = 0.01")
    cycles = rolled(plant, rows(price=[40] * 4), 6, foresight=False)
    assert advised(cycles, "tank.level") == pytest.approx([2.99, 4, 4, 4])


def test_a_stores_limits_follow_the_inputs():
    """Power is cheap at first. The tank may hold twice the demand, and must hold 3 while the price is 40."""
    plant = site(rest=TANK + 'max_level = "2 * demand"\nmin_level = "(price - 10) / 10"')
    plan = planned(plant, rows(price=[10, 10, 10, 30, 40], demand=[4, 4, 2.5, 4, 4]))
    assert scheduled(plan, "tank.level")[2:] == pytest.approx([5, 5, 3])


@pytest.mark.parametrize(
    ("keys", "level"),
    [
        ('target_level = "demand - 1"', 3),
        ("target_level = 9", 9),
        ('[constraints]\nlow = "tank.level >= demand * 2"', 8),
    ],
)
def test_a_plan_leaves_a_store_at_its_target(keys, level):
    plan = planned(site(rest=f"{TANK}initial = 6\n{keys}"), rows(price=[40, 41, 42], demand=[4] * 3))
    assert scheduled(plan, "tank.level")[-1] == pytest.approx(level)


def test_a_limit_that_cannot_be_kept_gives_way_with_a_warning():
    plant = site(rest=TANK + 'initial = 9\nmax_level = "price / 4"')
    plan = planned(plant, rows(price=[40, 4]))
    assert scheduled(plan, "tank.level") == pytest.approx([7, 5])
    assert "tank cannot be kept at its max_level of 1" in plan.warnings


def test_an_undefined_limit_is_named():
    with pytest.raises(InputError, match=r"stores\.tank: a formula for a level is undefined"):
        planned(site(rest=TANK + 'min_level = "1 / price"'), rows(price=[0]))


@pytest.mark.parametrize("on", [0, 1])
@pytest.mark.parametrize("count", ["", "count = 2"])
def test_a_switch_that_gains_nothing_is_put_off(on, count):
    """At the engine's own cost of 50 it is all one whether it runs. Later it must switch."""
    names = ["engine1", "engine2"] if count else ["engine"]
    plant = site(f'min_up = "1h"\n{count}')
    plan = planned(
        plant, rows(price=[50, 50, 0 if on else 99], demand=[8] * 3), {f"{n}.on": on for n in names}
    )
    assert [scheduled(plan, f"{name}.on")[::2] for name in names] == [[on, 1 - on]] * len(names)


def test_a_store_that_could_as_well_be_filled_later_is_left_idle():
    plan = planned(site(rest=TANK), rows(price=[10, 10, 10, 45]))
    assert (scheduled(plan, "tank.charge")[0], scheduled(plan, "tank.discharge")[-1]) == pytest.approx((0, 2))
