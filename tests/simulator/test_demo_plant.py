"""The example plant in a closed loop with the real cycle."""

from datetime import UTC, datetime, timedelta
from statistics import mean

import pytest

from plantdispatch.daemon.cycle.dispatcher import Dispatcher
from plantdispatch.daemon.cycle.records import Snapshot
from plantdispatch.daemon.cycle.state import State
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.models.plant.loader import load_plant
from tests.support import ROOT

STEP = timedelta(minutes=30)


@pytest.fixture(scope="module")
def day():
    plant = load_plant(ROOT / "config" / "plants" / "demo.toml")
    simulated, dispatcher, state = SimulatedPlant(plant), Dispatcher(plant), State()
    cycles, advice = [], None
    for step in range(48):
        time = datetime(2026, 6, 1, tzinfo=UTC) + step * STEP
        cycle, state = dispatcher.cycle(Snapshot(time, 0.5, simulated.step(time, advice)), state)
        assert cycle.status in ("optimal", "feasible"), cycle.reason
        cycles.append(cycle)
        advice = cycle.solution.values
    return cycles


def test_the_advice_switches_units_and_settles_on_a_curve(day):
    second_turbine = [cycle.solution.values["gt2.power"] for cycle in day]
    assert second_turbine[6] == 0, "off at 03:00, when power is cheap"
    assert second_turbine[30] > 3, "on at 15:00, when power is dear"


def test_nothing_is_claimed_before_advice_is_followed(day):
    savings = day[0].savings
    assert abs(savings.achieved_savings_per_hour) < 0.005 * savings.baseline_cost_per_hour
    assert savings.remaining_savings_per_hour > 0.05 * savings.baseline_cost_per_hour


def test_following_advice_gains_most_of_the_saving_but_not_all(day):
    achieved = mean(cycle.savings.achieved_savings_per_hour for cycle in day)
    remaining = mean(cycle.savings.remaining_savings_per_hour for cycle in day)
    assert achieved > remaining > 0
