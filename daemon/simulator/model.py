"""The simulated plant: time and advice in, readings out. It reads no clock, socket or file."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

from plantdispatch.daemon.simulator.conditions import Conditions, believable, demand_inputs
from plantdispatch.daemon.simulator.crew import Crew
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.dispatch.results import Solution
from plantdispatch.models.plant.description import Plant

USUAL_DELAY = timedelta(minutes=10)
_METER_NOISE = 0.002  # standard deviation, as a share of the reading


class SimulatedPlant:
    """The same seed and the same calls give the same readings."""

    def __init__(self, plant: Plant, *, seed: int = 0, delay: timedelta = USUAL_DELAY) -> None:
        self.plant = plant
        self.truth: dict[str, float] = {}  # every signal at the last step, free of noise
        self._metered = [signal for signal, tag in plant.tags.items() if tag.node]
        # The service takes an input with no tag at its default, so that is where it stays.
        self.conditions = Conditions(plant, self._metered, seed)
        self._crew = Crew(plant, delay, Random(f"{seed} crew"))
        self._noise = Random(f"{seed} meters")
        self._noisy = _noisy_signals(plant)
        self._optimiser = Optimiser(plant)
        self._by_the_rules = _baseline_optimiser(plant)
        self._steady = _unit_values(plant, self._optimiser.solve(self.conditions.usual))
        self._time: datetime | None = None

    def step(self, time: datetime, advice: Mapping[str, float] | None = None) -> dict[str, float]:
        """Move on to `time` and read every tag that has a node. `advice` is a solution's `values`."""
        elapsed = max(time - (self._time or time), timedelta(0))
        self._time = time
        inputs = self.conditions.at(time)
        setpoints = self._crew.setpoints(time, elapsed, advice, self.truth)
        operation = self._optimiser.follow(inputs, setpoints) if setpoints else self._unadvised(inputs)
        self.truth = inputs | operation.values | _unchanging(self.plant) | self._peaks(operation)
        return {signal: self._read(signal) for signal in self._metered}

    def _unadvised(self, inputs: Mapping[str, float]) -> Solution:
        if self._by_the_rules and not (baseline := self._by_the_rules.solve(inputs)).imbalances:
            return baseline
        return self._optimiser.follow(inputs, self._steady)

    def _peaks(self, operation: Solution) -> dict[str, float]:
        return {
            name: max(self.truth.get(name, 0.0), operation.values[f"{signal.owner}.buy"])
            for name, signal in self.plant.signals.items()
            if signal.role == "peak"
        }

    def _read(self, signal: str) -> float:
        value = self.truth[signal]
        if signal in self._noisy:
            value *= self._noise.gauss(1, _METER_NOISE)
        return believable(self.plant, signal, value) if signal in self.plant.inputs else value


def _baseline_optimiser(plant: Plant) -> Optimiser | None:
    if not (plant.baseline and plant.baseline.rules):
        return None
    rules = {f"baseline rule {number}": rule for number, rule in enumerate(plant.baseline.rules, 1)}
    return Optimiser(replace(plant, constraints={**plant.constraints, **rules}))


def _unit_values(plant: Plant, operation: Solution) -> dict[str, float]:
    return {s: operation.values[s] for unit in plant.units.values() for s in (unit.on, *unit.signals)}


def _unchanging(plant: Plant) -> dict[str, float]:
    """Units never fail and stores stay idle."""
    values = {unit.available: 1.0 for unit in plant.units.values()}
    for name, store in plant.stores.items():
        values |= {f"{name}.charge": 0.0, f"{name}.discharge": 0.0, f"{name}.level": store.initial}
    return values


def _noisy_signals(plant: Plant) -> set[str]:
    """Flows come from meters. Prices, states and counts are exact."""
    counts = {
        f"{unit.name}.{key}"
        for unit in plant.units.values()
        for key, variable in unit.form.variables.items()
        if variable.integer
    }
    flows = {
        name for name, signal in plant.signals.items() if signal.role not in ("input", "on", "available")
    }
    return (flows - counts) | demand_inputs(plant)
