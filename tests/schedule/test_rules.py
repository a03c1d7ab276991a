"""The rules over time: their check of a schedule, their names, and the periods that a plan accepts."""

from dataclasses import replace
from datetime import timedelta

import highspy
import pytest

from plantdispatch.models.api import InputError, Optimiser, Period, RunError
from plantdispatch.models.dispatch.readout import read_operation
from plantdispatch.models.dispatch.schedule.planner import schedule
from plantdispatch.models.formulation import model_cache
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.inputs import complete_inputs
from plantdispatch.models.plant.plant_state import PlantState, UnitStatus
from plantdispatch.models.solver.incumbent import SolveOptions
from tests.schedule.running import MIDNIGHT, rolled, rows, site

TANK = '[stores.tank]\nbus = "power"\ncapacity = 6\ninitial = 3\nmin_level = 1'
RESERVE = '[reserves.spinning]\nbus = "power"\nspare = 1'
RUNNING = PlantState(MIDNIGHT, {"engine": UnitStatus(True, MIDNIGHT)}, setpoints={"engine.power": 2})


def hours(plant, *prices):
    return [
        Period(MIDNIGHT + timedelta(hours=n), 1, complete_inputs(plant, {"price": price}))
        for n, price in enumerate(prices)
    ]


def solved(plant, state=None):
    horizon = Horizon(hours(plant, 90, 90, 90, 90), state or PlantState(MIDNIGHT), is_final=True)
    return schedule(Optimiser(plant).cache, horizon, SolveOptions())


def tank(*levels):
    """Flows that do lead to these levels."""
    rises = [after - before for before, after in zip((3, *levels), levels, strict=False)]
    flows = {"tank.charge": [max(x, 0) for x in rises], "tank.discharge": [max(-x, 0) for x in rises]}
    return flows | {"tank.level": levels}


@pytest.mark.parametrize(
    ("keys", "state", "tampered", "row"),
    [
        ({"engine": 'min_up = "3h"'}, None, {"engine.on": [1, 1, 0, 0]}, "engine.min_up"),
        ({"engine": 'min_up = "3h"'}, RUNNING, {"engine.on": [0, 0, 0, 0]}, "engine.min_up"),
        ({"engine": 'min_down = "2h"'}, None, {"engine.on": [1, 0, 1, 1]}, "engine.min_down"),
        (
            {"engine": "max_starts_per_day = 1"},
            None,
            {"engine.on": [1, 0, 1, 1]},
            "engine.max_starts_per_day",
        ),
        ({"engine": "ramp_per_hour.power = 1"}, None, {"engine.power": [4, 4, 2.9, 3]}, "power ramp down"),
        ({"engine": "ramp_per_hour.power = 1"}, RUNNING, {"engine.power": [4, 4, 4, 4]}, "power ramp up"),
        ({"rest": TANK}, None, {"tank.level": [4, 4, 4, 4]}, "tank.level balance"),
        ({"rest": TANK}, None, tank(7, 3, 3, 3), "tank.level max"),
        ({"rest": TANK}, None, tank(-1, 3, 3, 3), "tank.level min at"),
        ({"rest": TANK}, None, tank(0.5, 3, 3, 3), "tank.level min_level"),
        ({"rest": TANK}, None, tank(3, 3, 3, 2), "tank.level final"),
        ({"grid": "demand_charge = 9"}, None, {"grid.buy": [0, 2, 0, 0]}, "grid.peak"),
    ],
)
def test_a_tampered_schedule_is_refused(keys, state, tampered, row):
    plant = site(**keys)
    found = solved(plant, state)
    steps = [
        replace(step, values=step.values | {name: column[n] for name, column in tampered.items()})
        for n, step in enumerate(found.plan.steps)
    ]
    with pytest.raises(RunError, match=row):
        TimeRules(plant).verify(found.dispatch, found.horizon, steps)


def test_a_step_that_eats_into_a_reserve_is_refused():
    found = solved(site("start_cost = 1", rest=RESERVE))
    point = found.answer.point.copy()
    point[[found.dispatch.column("engine.power", 2), found.dispatch.column("grid.buy", 2)]] = 4, 0
    with pytest.raises(RunError, match=r"reserves\.spinning is missed by 1"):
        read_operation(found.dispatch, point, 2, {})


def test_a_capacity_is_solved_once_while_its_own_inputs_stay(monkeypatch):
    calls, minimise = [], model_cache.minimise
    monkeypatch.setattr(model_cache, "minimise", lambda *args: calls.append(1) or minimise(*args))
    rolled(site("start_cost = 1", rest=RESERVE), rows(price=[90, 20, 70], demand=[4, 5, 6]), 24)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("keys", "readings", "cycle", "row", "worth"),
    [
        # One more MW now saves 90 - 50 an hour, and nothing later, when the price is 50.
        (
            {"engine": "ramp_per_hour.power = 1"},
            {"price": [90, 50], "engine__power": [2, None], "engine__on": [1, None]},
            0,
            "engine.power ramp up",
            40,
        ),
        # The least load of 2 MW costs 50 - 10 more than the grid.
        ({"engine": 'min_up = "3h"'}, {"price": [200, 10]}, 1, "engine.min_up", 80),
        ({"rest": TANK}, {"price": [10, 40], "demand": [9, 9]}, 0, "tank.level max", 30),
    ],
)
def test_advice_names_the_rule_that_binds(keys, readings, cycle, row, worth):
    limits = rolled(site(**keys), rows(**readings), 2)[cycle].solution.limits
    assert {limit.name: limit.worth_per_hour for limit in limits}[row] == pytest.approx(worth)


def test_a_contradiction_names_the_rule():
    plant = site(rest=TANK)
    periods = [replace(period, holds={"tank.charge": 2}) for period in hours(plant, 10, 10)]
    with pytest.raises(InputError, match=r"tank\.charge = 2; tank\.level balance; tank\.level max"):
        Optimiser(plant).plan(periods)


def test_an_exported_plan_names_its_rules_and_has_the_same_optimum(tmp_path):
    plant = site('min_up = "2h"\nstart_cost = 7\nramp_per_hour.power = 1', "demand_charge = 5", TANK)
    optimiser, periods, highs = Optimiser(plant), hours(plant, 90, 10, 70), highspy.Highs()
    optimiser.export_plan(tmp_path / "plan.lp", periods)
    highs.silent()
    highs.readModel(str(tmp_path / "plan.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimiser.plan(periods).cost)
    rules = {"engine.min_up.2", "engine.power_ramp_up.3", "tank.level_balance.1", "grid.peak.1"}
    assert rules <= set(highs.getLp().row_names_)


@pytest.mark.parametrize("engine", ["", "start_cost = 1"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hours": -1}, r"periods\[1\]\.hours"),
        ({"hours": 0}, r"periods\[1\]\.hours"),
        ({"hours": float("nan")}, r"periods\[1\]\.hours"),
        ({"hours": float("inf")}, r"periods\[1\]\.hours"),
        ({"time": MIDNIGHT - timedelta(hours=1)}, "before the end of the period before"),
        ({"time": MIDNIGHT + timedelta(minutes=30)}, "before the end of the period before"),
        ({"time": MIDNIGHT.replace(hour=1, tzinfo=None)}, "no time zone"),
        ({"inputs": {"price": float("nan")}}, "not a usable number"),
    ],
)
def test_a_plan_refuses_periods_that_cannot_be(engine, change, message):
    first, second = hours(plant := site(engine), 10, 10)
    with pytest.raises(InputError, match=message):
        Optimiser(plant).plan([first, replace(second, **change)])


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"engine": "start_cost = 1"},
        {"engine": "max_starts_per_day = 0"},
        {"grid": "demand_charge = 1"},
        {"rest": TANK},
    ],
)
def test_a_plant_is_time_coupled_exactly_where_a_rule_applies(keys):
    plant = site(**keys)
    assert plant.is_time_coupled == bool(TimeRules(plant).each) == bool(keys)
