"""Simulated plants in a closed loop with the real cycle."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.simulator.demo import instrumented
from plantdispatch.daemon.simulator.faults import load_faults
from plantdispatch.daemon.simulator.history import SimulatedHistory
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.loader import load_plant
from tests.simulator.plants import engine_plant
from tests.support import CASES, ROOT

END = datetime(2026, 6, 4, 12, 20, tzinfo=UTC)


def test_the_past_covers_its_days_and_ends_with_something_to_gain(tmp_path):
    SimulatedHistory(SimulatedPlant(engine_plant()), END, days=2).record(tmp_path, abandoned=lambda: False)
    with closing(Journal(tmp_path)) as journal:
        totals, cycles = journal.totals(END - timedelta(days=2, minutes=20), END), journal.cycles()
    assert totals.achieved_coverage == pytest.approx(1)
    # The engine's power is 50 cheaper than the grid's, and it can go from the baseline's 3 MW to 8.
    assert cycles[100].savings.achieved_savings_per_hour == pytest.approx(250, rel=0.1)
    assert cycles[-1].savings.remaining_savings_per_hour == pytest.approx(250, rel=0.02)
    assert totals.achieved_savings > 5 * totals.remaining_savings > 0


@pytest.mark.slow
def test_the_service_finds_the_demos_fouling_and_nothing_else():
    plant = load_plant(ROOT / "config/plants/demo.toml")
    simulated = SimulatedPlant(plant, faults=load_faults(ROOT / "config/faults/demo.toml", plant))
    *_, last = SimulatedHistory(simulated, END, days=1).cycles()
    (found,) = (check for check in last.checks if check.status != "as filed")
    assert (found.part, found.name, found.cost_per_hour > 0) == ("curve", "gt1.fuel", True)
    assert found.correction == pytest.approx(0.02 + 0.01, abs=0.006)  # its level, and a day's fouling


@pytest.mark.parametrize(
    "path",
    [
        *(ROOT / f"config/plants/{name}.toml" for name in ("ube", "refinery", "campus-cooling")),
        CASES / "district-day.toml",
    ],
)
@pytest.mark.slow
def test_the_readings_fit_the_model_before_and_after_advice_is_followed(path):
    plant = instrumented(load_plant(path))
    simulated, dispatcher = SimulatedPlant(plant), Dispatcher(plant, with_moves=False)
    horizon_builder, state, advice = (
        HorizonBuilder(plant, timedelta(hours=3 * plant.is_time_coupled)),
        State(),
        None,
    )
    for hour in range(2):
        time = END + timedelta(hours=hour)
        snapshot = Snapshot.of(time, 1.0, simulated.step(time, advice, timedelta(hours=1)))
        cycle, state = dispatcher.cycle(horizon_builder.prepare(snapshot), state)
        assert cycle.status in ("optimal", "feasible"), cycle.reason
        assert cycle.savings.actual_cost_per_hour is not None, cycle.savings.notes
        assert not any(check.suspect for check in cycle.savings.meters.values())
        advice = cycle.solution.values
