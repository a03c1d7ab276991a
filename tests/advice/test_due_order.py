"""The schedule lists what is due in the order of the steps, which build on each other."""

from datetime import UTC, datetime

from plantdispatch.models.advice.results import Change, Move
from plantdispatch.models.advice.switchings import switchings
from plantdispatch.models.plant.loader import load_plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Step
from tests.support import ROOT


def step(unit, action):
    on = float(action == "start")
    return Move(unit, "", [Change(f"{unit}.on", action, 1 - on, on, "", "")], 1.0, "")


def test_due_starts_and_stops_keep_the_order_of_the_steps():
    plant = load_plant(ROOT / "config/plants/demo.toml")
    measured = {"gt1.on": 1, "gt2.on": 1, "steam_turbine.on": 0, "boiler.on": 0}
    advised = {name: 1 - on for name, on in measured.items()}
    now = Step(datetime(2025, 3, 3, tzinfo=UTC), 1, {}, advised, 0)
    steps = [step("gt2", "stop"), step("steam_turbine", "start"), step("gt1", "stop")]
    due = switchings(plant, [now], measured, steps, PlantState())
    expected = [("gt2", False), ("steam_turbine", True), ("gt1", False), ("boiler", True)]
    assert [(each.unit, each.on) for each in due] == expected
