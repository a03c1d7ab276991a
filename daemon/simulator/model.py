"""The simulated plant: time and advice in, readings out. It reads no clock or socket."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from random import Random

from plantdispatch.daemon.simulator.conditions import SyntheticInputs
from plantdispatch.daemon.simulator.equipment import SimulatedEquipment
from plantdispatch.daemon.simulator.faults import Faults
from plantdispatch.daemon.simulator.meters import SimulatedMeters, served_signals
from plantdispatch.daemon.simulator.operators import SimulatedOperators
from plantdispatch.daemon.simulator.truth import wear
from plantdispatch.models.advice.results import Move
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR, MINUTE
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant


class SimulatedPlant:
    """The same seed and the same calls give the same readings."""

    def __init__(
        self, plant: Plant, *, faults: Faults | None = None, seed: int = 0, delay: timedelta = 10 * MINUTE
    ) -> None:
        self.plant, self._faults = plant, faults or Faults()
        self.truth: dict[str, float] = {}  # every signal at the last step, as no meter quite reads it
        # The service takes an input with no tag at its default, so that is where it stays.
        self.conditions = SyntheticInputs(plant, [*served_signals(plant), *plant.calculated], seed)
        self.operators = SimulatedOperators(plant, delay, Random(f"{seed} crew"))
        self._meters = SimulatedMeters(plant, self._faults, Random(f"{seed} meters"))
        self._equipment = SimulatedEquipment(plant, self._faults, self.conditions.usual)
        self._began: datetime | None = None
        self._time: datetime | None = None

    def step(
        self, time: datetime, advice: Mapping[str, float] | None = None, lasting: timedelta = MINUTE
    ) -> dict[str, float]:
        """Move on to `time` and read every tag that has a node. `advice` is a solution's `values`.

        The next step should come within `lasting`, or a store may run over.
        """
        elapsed = max(time - (self._time or time), timedelta(0))
        given = self.conditions.at(time) | self._availability(time, lasting) | self._levels(elapsed)
        self._began = self._began or time
        age = max(self.conditions.hastened(time) - self._began, timedelta(0))
        setpoints = self.operators.setpoints(
            time, elapsed, self._meters.true_values(advice or {}), self.truth
        )
        operation = self._equipment.operation(given | wear(self._faults, age), setpoints, lasting / HOUR)
        self.truth = operation | given | self._peaks(time, operation)
        self._time = time
        return self._meters.read(self.truth, age)

    def carry_out(self, move: Move, advice: Mapping[str, float]) -> None:
        """Have the operators make an accepted move at once."""
        targets = {change.signal: change.target for change in (*move.changes, *move.response)}
        self.operators.carry_out(targets, self._meters.true_values({**advice, **targets}), self.truth)

    def _availability(self, time: datetime, lasting: timedelta) -> dict[str, float]:
        units = self.plant.units.values()
        return {unit.available: float(not unit.in_outage(time, time + lasting)) for unit in units}

    def _levels(self, elapsed: timedelta) -> dict[str, float]:
        levels = {}
        for name, store in self.plant.stores.items():
            flows = (self.truth.get(flow, 0.0) for flow in sig.store_flows(name))
            level = store.level_after(self.truth.get(sig.level(name), store.initial), elapsed / HOUR, *flows)
            levels[sig.level(name)] = min(max(level, 0.0), store.capacity)
        return levels

    def _peaks(self, time: datetime, operation: Mapping[str, float]) -> dict[str, float]:
        peaks = {}
        for charge in billing_of(self.plant).charges:
            goes_on = charge.month(time) == charge.month(self._time or time)
            applies = any(charge.spans(time, time + HOUR / 3600))
            so_far = self.truth.get(charge.signal, 0.0) if goes_on else 0.0
            peaks[charge.signal] = max(so_far, operation[sig.buy(charge.market)] if applies else 0.0)
        return peaks
