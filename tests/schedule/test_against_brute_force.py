import pytest

from plantdispatch.models.plant.loader import build_plant
from tests.schedule.brute_force import BEGIN, is_allowed, least_cost, plant_document, random_trial
from tests.schedule.running import planned, rolled, rows, scheduled


def posed(trial):
    return build_plant(plant_document(trial)), rows(
        trial.hours, BEGIN, demand=trial.demands, price=trial.prices
    )


@pytest.mark.parametrize("seed", range(14))
def test_a_plan_is_the_best_of_every_way_of_switching(seed):
    trial = random_trial(seed)
    state = {f"{name}.on": on for name, on in zip(trial.names, trial.running, strict=True)}
    plan = planned(*posed(trial), state | ({"grid.peak": trial.peak} if trial.demand_charge else {}))
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(least_cost(trial), rel=2e-5)
    for name, engine, was_on in zip(trial.names, trial.engines, trial.running, strict=True):
        assert is_allowed(trial, engine, was_on, scheduled(plan, f"{name}.on"))


@pytest.mark.parametrize("seed", range(100, 108))
def test_rolling_with_foresight_equals_the_single_plan(seed):
    plant, snapshots = posed(random_trial(seed, steps=8))
    cycles = rolled(plant, snapshots, 24)
    assert sum(cycle.schedule[0].cost for cycle in cycles) == pytest.approx(
        planned(plant, snapshots).cost, rel=4e-5
    )
