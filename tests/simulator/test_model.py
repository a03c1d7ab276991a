from datetime import UTC, datetime, timedelta
from statistics import mean, stdev

import pytest

from plantdispatch.daemon.simulator.model import SimulatedPlant
from tests.simulator.plants import BASELINE, engine_plant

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


def test_without_a_baseline_the_operation_is_steady():
    assert run(SimulatedPlant(engine_plant("")), range(0, 600, 100), None) == pytest.approx([8] * 6)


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
    readings = [simulated.step(START) for _ in range(60)]
    power = [reading["engine.power"] for reading in readings]
    assert mean(power) == pytest.approx(3, rel=0.0015)
    assert stdev(power) == pytest.approx(3 * 0.002, rel=0.3)
    assert {(r["engine.on"], r["engine.available"], r["fuel_price"]) for r in readings} == {(1, 1, 50)}
    assert "lighting" not in readings[0]


def test_a_seed_fixes_the_readings():
    def readings(seed):
        simulated = SimulatedPlant(engine_plant(), seed=seed)
        return [simulated.step(START + timedelta(minutes=10 * step), RAISE) for step in range(4)]

    assert readings(1) == readings(1) != readings(2)


def test_an_accepted_move_is_made_at_once():
    simulated = SimulatedPlant(engine_plant())
    run(simulated, [0], RAISE)
    simulated.operators.carry_out(["engine.power"], RAISE, simulated.truth)
    assert run(simulated, [1], RAISE) == pytest.approx([6], rel=0.1)


def test_a_store_fills_as_advised_and_no_further():
    store = '[stores.battery]\nbus = "power"\ncapacity = 4\ninitial = 1\ncharge_efficiency = 0.5\n'
    simulated = SimulatedPlant(engine_plant(store), delay=timedelta(0))
    seen = []
    for hour in range(4):
        simulated.step(START + timedelta(hours=hour), RAISE | {"battery.charge": 4.0}, timedelta(hours=1))
        truth = simulated.truth
        seen += [truth["battery.level"], truth["battery.charge"]]
        assert truth["engine.power"] + truth["grid.buy"] == pytest.approx(truth["load"] + 1 + seen[-1])
    assert seen == pytest.approx([1, 4, 3, 2, 4, 0, 4, 0])


def test_a_planned_outage_stops_the_unit():
    outage = "outages = [{ start = 2026-06-01T01:00:00Z, end = 2026-06-01T02:00:00Z }]\n"
    simulated = SimulatedPlant(engine_plant(outage + BASELINE))
    assert run(simulated, [0, 90, 150], None, "engine.on") == [1, 0, 1]


def test_a_tariff_keeps_to_the_clock_when_the_weather_is_hastened():
    tariff = '[tariffs.fuel_price]\nprice = 40\nrates = [{ price = 70, hours = "09:00-10:00" }]\n'
    plain, hastened = (SimulatedPlant(engine_plant(tariff)) for _ in range(2))
    hastened.conditions.speed_up(START, 10)
    assert run(hastened, [30, 90], None, "fuel_price") == [70, 40]
    assert hastened.truth["load"] == run(plain, [900], None, "load")[0]
