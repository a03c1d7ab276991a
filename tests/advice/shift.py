"""A plant in a closed loop with the cycle, and a shift that makes the steps one at a time."""

from datetime import UTC, datetime, timedelta
from random import Random

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.simulator.demo import instrumented
from plantdispatch.models.advice.controls import controls_of
from plantdispatch.models.cycle.actions import with_restrictions
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.plant.loader import load_plant
from plantdispatch.models.solver.incumbent import SolveOptions
from tests.support import CASES, ROOT

SITES = {
    "demo": ROOT / "config" / "plants" / "demo.toml",
    "ube": ROOT / "config" / "plants" / "ube.toml",
    "refinery": CASES / "refinery.toml",
}


class Shift:
    """The plant begins at its baseline. Setpoints stay where they are put, and the regulators balance it."""

    def __init__(self, site, hour=13, noise=0.0, horizon=6, seed=0, seconds=60, **inputs):
        self.plant = plant = instrumented(load_plant(SITES[site]))
        self.time = datetime(2026, 6, 10, hour, 5, tzinfo=plant.timezone).astimezone(UTC)
        self.inputs = {name: spec.default for name, spec in plant.inputs.items()} | inputs
        self.actions, self.state = [], State()
        self._dispatcher, self._physics = Dispatcher(plant, seconds), Optimiser(plant)
        self._physics.options = SolveOptions(nodes=0)  # with the setpoints held there is nothing to prove
        self._outlook = HorizonBuilder(plant, timedelta(hours=horizon) if plant.is_time_coupled else None)
        self.inputs |= self._outlook.prepare(Snapshot.of(self.time, 1 / 60, {})).used  # the tariffs
        self._noise, self._random = noise, Random(seed)
        self.truth = self._physics.baseline(self.inputs)

    def cycle(self):
        values = self.truth.values | self.inputs
        readings = {name: values[name] * self._error(name) for name in self.plant.tags if name in values}
        snapshot = self._outlook.prepare(Snapshot.of(self.time, 1 / 60, readings))
        cycle, self.state = self._dispatcher.cycle(
            with_restrictions(self.plant, snapshot, self.actions), self.state
        )
        self.time += timedelta(minutes=1)
        assert cycle.solution, cycle.reason
        return cycle

    def make(self, move):
        """Set what the move lists, and nothing else. Returns the fall in the running cost."""
        before, units = self.truth, self.plant.units
        asked = {change.signal: change.target for change in move.changes}
        states = {unit.on: asked.get(unit.on, before.values[unit.on]) for unit in units.values()}
        running = [name for name, unit in units.items() if states[unit.on]]
        running.sort(key=lambda name: not before.values[units[name].on])
        kept = {
            name: before.values[name] for name in controls_of(self.plant, running, self.plant.tags).manual
        }
        switchable = {unit.on: states[unit.on] for unit in units.values() if unit.form.switchable}
        self.truth = self._physics.solve(self.inputs, kept | switchable | asked, explain=False)
        return before.cost_per_hour - self.truth.cost_per_hour

    def _error(self, name):
        is_exact = self.plant.signals[name].role in ("on", "level") or name.endswith(("price", "temp"))
        return 1 if is_exact else self._random.gauss(1, self._noise)
