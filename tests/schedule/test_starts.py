"""Start costs by time off, loads at a start and a stop, and hours run so far. Numbers are synthetic."""

import random
from itertools import pairwise, product

import pytest
from scipy.optimize import linprog

from plantdispatch.models.base.errors import InputError
from tests.schedule.running import advised, planned, rolled, rows, scheduled, site

COOLING = (
    'start_cost = 10\nwarm_start = { after = "2h", cost = 60 }\ncold_start = { after = "4h", cost = 500 }'
)


@pytest.mark.parametrize(
    ("hours_off", "cost"), [(0, 10), (1.9, 10), (2, 60), (3.9, 60), (4, 500), (None, 500)]
)
def test_a_start_costs_more_the_longer_the_unit_has_rested(hours_off, cost):
    state = {} if hours_off is None else {"engine.hours_off": hours_off}
    plan = planned(site(COOLING), rows(price=[400]), state)
    assert (plan.cost, plan.charges) == (pytest.approx(200 + cost), {"starts": cost})


def test_a_rolling_schedule_runs_an_hour_to_keep_the_unit_warm():
    """An idle hour on costs 100, and two starts after short rests 70, against 500 for a cold one."""
    cycles = rolled(site(COOLING), rows(price=[400, 0, 0, 0, 0, 0, 400]), 8)
    assert advised(cycles) in ([1, 0, 1, 0, 0, 0, 1], [1, 0, 0, 0, 1, 0, 1])


def least_cost(prices, least_hours, on_before, hours_before, load_before):
    """Every way of switching the engine of `test_schedules_agree_with_brute_force`, each loaded by an LP."""
    costs = []
    for ons in product((0, 1), repeat=len(prices)):
        held, charges, states = hours_before, 0.0, (on_before, *ons)
        for before, on in pairwise(states):
            if on != before:
                charges += 1e9 * (held < least_hours) + on * (10 if held < 2 else 60 if held < 4 else 500)
                held = 0
            held += 1
        bounds, changes = [[2 * on, 4 * on] for on in ons], []
        for hour, (before, on) in enumerate(pairwise(states)):
            if on and not before:
                bounds[hour][1] = min(bounds[hour][1], 2.5)
            elif before and not on and hour:
                bounds[hour - 1][1] = min(bounds[hour - 1][1], 3)
            elif before and not on:
                charges += 1e9 * (load_before > 3)
            elif on and not hour:
                bounds[0] = [max(2, load_before - 0.6), min(4, load_before + 0.6)]
            elif on:
                changes += [
                    [sign * ((n == hour) - (n == hour - 1)) for n in range(len(ons))] for sign in (1, -1)
                ]
        if charges < 1e9 and all(low <= high for low, high in bounds):
            loads = linprog(
                [50 - p for p in prices], changes or None, [0.6] * len(changes) or None, bounds=bounds
            )
            costs += [4 * sum(prices) + loads.fun + charges] if loads.success else []
    return min(costs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_schedules_agree_with_brute_force(seed):
    draw = random.Random(seed)
    prices = [draw.choice([0, 20, 90, 300]) for _ in range(6)]
    least, on, hours, load = (
        draw.choice([1, 1, 2]),
        draw.randrange(2),
        draw.choice([1, 3]),
        draw.choice([2, 4]),
    )
    plant = site(f"""{COOLING}
        min_up = "{least}h"
        min_down = "{least}h"
        ramp_per_hour.power = 0.6
        max_at_start.power = 2.5
        max_at_stop.power = 3""")
    state = {"engine.hours_on": hours, "engine.power": load} if on else {"engine.hours_off": hours}
    assert planned(plant, rows(price=prices), state).cost == pytest.approx(
        least_cost(prices, least, on, hours, load)
    )


def test_the_loads_at_a_start_and_a_stop_need_no_ramp_limit():
    plant = site("max_at_start.power = 2.5\nmax_at_stop.power = 3")
    plan = planned(plant, rows(price=[70, 70, 70, 0, 0]))
    assert scheduled(plan, "engine.power") == pytest.approx([2.5, 4, 3, 0, 0])


def test_a_unit_that_trips_need_not_unload_first():
    plan = planned(site("max_at_stop.power = 2"), rows(price=[99, 99], engine__available=[1, 0]))
    assert (scheduled(plan, "engine.power"), plan.warnings) == (pytest.approx([4, 0]), [])


@pytest.mark.parametrize(
    ("state", "price", "ons"),
    [({"engine.hours_on": 1}, 0, [1, 1, 0, 0]), ({"engine.hours_off": 2.5}, 99, [0, 1, 1, 1])],
)
def test_a_plan_counts_the_hours_that_a_unit_has_run_or_rested(state, price, ons):
    assert scheduled(planned(site('min_up = "3h"\nmin_down = "3h"'), rows(price=[price] * 4), state)) == ons


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"engine.hours_on": 1, "engine.on": 0}, "engine is also set as off"),
        ({"engine.hours_on": 1, "engine.hours_off": 1}, "engine is also set as on"),
        ({"engine.hours_on": -1}, "must be from 0"),
        ({"engin.hours_on": 1}, "no such unit.*engine"),
    ],
)
def test_impossible_hours_are_refused(state, message):
    with pytest.raises(InputError, match=message):
        planned(site("start_cost = 1"), rows(price=[1]), state)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            'start_cost = 9\ncold_start = { after = "4h", cost = 5 }',
            "cold_start.cost: must be no less than start_cost",
        ),
        (COOLING.replace("4h", "2h"), "cold_start.after: must be longer than 2"),
        ("max_at_start.power = 1", "max_at_start.power: is below min"),
        ("max_at_stop.powr = 3", "max_at_stop: 'powr' is not a variable"),
    ],
)
def test_impossible_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        site(keys)
