"""The simulated plant: time and advice in, readings out. It reads no clock or socket."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from random import Random

from plantdispatch.daemon.simulator.conditions import SyntheticInputs, demand_inputs, within_limits
from plantdispatch.daemon.simulator.equipment import SimulatedEquipment
from plantdispatch.daemon.simulator.operators import SimulatedOperators
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR, MINUTE
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import signal_of, with_backups

_METER_NOISE = 0.002  # standard deviation, as a share of the reading


class SimulatedPlant:
    """The same seed and the same calls give the same readings."""

    def __init__(self, plant: Plant, *, seed: int = 0, delay: timedelta = 10 * MINUTE) -> None:
        self.plant = plant
        self.truth: dict[str, float] = {}  # every signal at the last step, free of noise
        self._metered = list(
            dict.fromkeys(signal_of(key) for key, tag in with_backups(plant.tags).items() if tag.node)
        )
        # The service takes an input with no tag at its default, so that is where it stays.
        self.conditions = SyntheticInputs(plant, self._metered, seed)
        self.operators = SimulatedOperators(plant, delay, Random(f"{seed} crew"))
        self._noise = Random(f"{seed} meters")
        self._noisy = _noisy_signals(plant)
        self._equipment = SimulatedEquipment(plant, self.conditions.usual)
        self._time: datetime | None = None

    def step(
        self, time: datetime, advice: Mapping[str, float] | None = None, lasting: timedelta = MINUTE
    ) -> dict[str, float]:
        """Move on to `time` and read every tag that has a node. `advice` is a solution's `values`.

        The next step should come within `lasting`, or a store may run over.
        """
        elapsed = max(time - (self._time or time), timedelta(0))
        given = self.conditions.at(time) | self._availability(time, lasting) | self._levels(elapsed)
        setpoints = self.operators.setpoints(time, elapsed, advice, self.truth)
        operation = self._equipment.operation(given, setpoints, lasting / HOUR)
        self.truth = operation | given | self._peaks(time, operation)
        self._time = time
        return {signal: self._read(signal) for signal in self._metered}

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

    def _read(self, signal: str) -> float:
        value = self.truth[signal]
        if signal in self._noisy:
            value *= self._noise.gauss(1, _METER_NOISE)
        return within_limits(self.plant, signal, value) if signal in self.plant.inputs else value


def _noisy_signals(plant: Plant) -> set[str]:
    """Flows come from meters. Prices, states, levels and counts are exact."""
    counts = {
        sig.join(unit.name, key)
        for unit in plant.units.values()
        for key, variable in unit.form.variables.items()
        if variable.integer
    }
    flows = {name for name, signal in plant.decisions.items() if signal.role != "on"}
    return (flows - counts) | demand_inputs(plant)
