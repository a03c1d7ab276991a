from datetime import UTC, datetime, timedelta
from statistics import mean, stdev

import pytest

from plantdispatch.daemon.simulator.model import SimulatedPlant
from tests.simulator.plants import engine_plant

START = datetime(2026, 6, 1, tzinfo=UTC)
RAISE = {"engine.on": 1.0, "engine.power": 6.0}


def run(simulated, minutes, advice, signal="engine.power"):
    """The true value of a signal at each of the minutes."""
    values = []
    for minute in minutes:
        simulated.step(START + timedelta(minutes=minute), advice)
        values.append(simulated.truth[signal])
    return values


def test_the_baseline_runs_until_advice_comes():
    assert run(SimulatedPlant(engine_plant()), range(0, 600, 100), None) == pytest.approx([3] * 6)


@pytest.mark.parametrize("baseline", ["", '[baseline]\npolicy = "conventional"\n'])
def test_without_baseline_rules_the_operation_is_steady(baseline):
    assert run(SimulatedPlant(engine_plant(baseline)), range(0, 600, 100), None) == pytest.approx([8] * 6)


def test_advice_is_followed_late_gradually_and_imperfectly():
    power = run(SimulatedPlant(engine_plant()), range(60), RAISE)
    assert power[:10] == pytest.approx([3] * 10)
    assert 3.1 < power[10] < power[12] < 5
    assert mean(power[30:]) == pytest.approx(6, rel=0.05)
    assert max(abs(value - 6) for value in power[30:]) > 0.01


def test_a_stopped_unit_reads_exactly_zero():
    simulated = SimulatedPlant(engine_plant())
    assert run(simulated, [0, 9, 10], {"engine.on": 0.0, "engine.power": 0.0}, "engine.on") == [1, 1, 0]
    assert simulated.step(START + timedelta(minutes=11))["engine.power"] == 0


def test_setpoints_hold_and_the_grid_balances_when_advice_stops():
    simulated = SimulatedPlant(engine_plant())
    run(simulated, [0], RAISE)
    held = run(simulated, range(100, 1000, 100), None)
    assert held == pytest.approx([held[0]] * 9)
    assert held[0] == pytest.approx(6, rel=0.1)
    assert simulated.truth["grid.buy"] == pytest.approx(simulated.truth["load"] + 1 - held[0])


def test_meters_are_noisy_but_states_and_prices_are_exact():
    simulated = SimulatedPlant(engine_plant())
    readings = [simulated.step(START) for _ in range(100)]
    power = [reading["engine.power"] for reading in readings]
    assert mean(power) == pytest.approx(3, rel=0.001)
    assert stdev(power) == pytest.approx(3 * 0.002, rel=0.3)
    assert {(r["engine.on"], r["engine.available"], r["fuel_price"]) for r in readings} == {(1, 1, 50)}
    assert "lighting" not in readings[0]


def test_a_seed_fixes_the_readings():
    def readings(seed):
        simulated = SimulatedPlant(engine_plant(), seed=seed)
        return [simulated.step(START + timedelta(minutes=10 * step), RAISE) for step in range(4)]

    assert readings(1) == readings(1) != readings(2)
