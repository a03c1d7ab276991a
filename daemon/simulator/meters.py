"""What the simulated plant's meters read: noise, faults, and the parts of calculated tags."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from random import Random

from plantdispatch.daemon.simulator.conditions import demand_inputs, within_limits
from plantdispatch.daemon.simulator.faults import Faults, MeterFault
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.quantities import is_convertible
from plantdispatch.models.plant.description import Calculation, Plant
from plantdispatch.models.spec.tags import signal_of, with_backups

_SOUND = MeterFault()
_SECANT_STEPS = 20
_CONDITIONS = ("degC", "bar")  # units of the parts that say what state a flow is in


def served_signals(plant: Plant) -> list[str]:
    """The signals that have a node."""
    return list(dict.fromkeys(signal_of(key) for key, tag in with_backups(plant.tags).items() if tag.node))


class SimulatedMeters:
    def __init__(self, plant: Plant, faults: Faults, random: Random) -> None:
        self._plant, self._faults, self._random = plant, faults, random
        self._served, self._noisy = served_signals(plant), _noisy_signals(plant)
        self._stuck_at: dict[str, float] = {}

    def read(self, truth: Mapping[str, float], age: timedelta) -> dict[str, float]:
        """Every signal that has a node, when the simulation is `age` old."""
        plant = self._plant
        signals = [s for s in dict.fromkeys([*self._served, *plant.calculated]) if s in truth]
        readings = {
            s: truth[s] if s in plant.parts_only else self._reading(s, truth[s], age) for s in signals
        }
        settled: set[str] = set()
        for signal, calculation in reversed(plant.calculated.items()):
            free = [part for part in calculation.parts if part in plant.parts_only and part not in settled]
            if signal in readings:
                readings |= self._parts_for(signal, calculation, {**truth, **readings}, free)
            settled.update(free)
        for part in (part for part in self._faults.meters if part in plant.parts_only):
            readings[part] = self._reading(part, readings[part], age)
        return {signal: readings[signal] for signal in self._served if signal in readings}

    def true_values(self, shown: Mapping[str, float]) -> dict[str, float]:
        """The values at which the meters show these, bias included."""
        return {name: x / (1 + self._faults.meters.get(name, _SOUND).bias) for name, x in shown.items()}

    def _reading(self, signal: str, value: float, age: timedelta) -> float:
        fault = self._faults.meters.get(signal, _SOUND)
        value *= 1 + fault.bias
        if signal in self._noisy:
            value *= self._random.gauss(1, self._faults.meter_noise)
        if signal in self._plant.inputs:
            value = within_limits(self._plant, signal, value)
        if fault.is_stuck(age):
            value = self._stuck_at.setdefault(signal, value)
        return fault.spike if fault.spike_chance and self._random.random() < fault.spike_chance else value

    def _parts_for(
        self, signal: str, calculation: Calculation, values: Mapping[str, float], free: list[str]
    ) -> dict[str, float]:
        """Values of the `free` parts at which the tag's formula gives the signal's reading, if any do."""
        wanted = values[signal]
        if calculation.at(values) == wanted:
            return {}
        if (threshold := calculation.on_above) is not None:
            wanted = threshold + (abs(threshold) or 1) * (1 if wanted else -1)
        formula, found = Calculation(calculation.formula, None), []
        for parts in self._candidates(signal, free):
            if moved := _scaled_to(wanted, formula, values, parts):
                found.append(moved)
                if all(self._is_believable(part, x, values[part]) for part, x in moved.items()):
                    return moved
        return next(iter(found), {})

    def _is_believable(self, part: str, value: float, usual: float) -> bool:
        return value * usual >= 0 and value == within_limits(self._plant, part, value)

    def _candidates(self, signal: str, free: list[str]) -> Iterator[list[str]]:
        """Sets of parts to scale together: those of the signal's own kind, then flows, then each alone."""
        units = {name: self._plant.signals[name].unit for name in (signal, *free)}
        flows = [part for part in free if not any(is_convertible(units[part], u) for u in _CONDITIONS)]
        yield [part for part in free if is_convertible(units[part], units[signal])]
        yield from ([part for part in flows if units[part] == units[flow]] for flow in flows)
        yield from ([part] for part in free)


def _scaled_to(
    wanted: float, formula: Calculation, values: Mapping[str, float], parts: list[str]
) -> dict[str, float]:
    """The parts times the factor that makes the formula `wanted`, by the secant method. Empty if none."""

    def scaled(factor: float) -> dict[str, float]:
        return {part: factor * (values[part] or 1.0) for part in parts}

    earlier: tuple[float, float] | None = None
    factor = 1.0 if wanted else 0.0
    for _ in range(_SECANT_STEPS if parts else 0):
        if (value := formula.at({**values, **scaled(factor)})) is None or (earlier and value == earlier[1]):
            break
        if abs(value - wanted) <= 1e-9 * (abs(wanted) + 1e-3):
            return scaled(factor)
        step = (wanted - value) * (factor - earlier[0]) / (value - earlier[1]) if earlier else 0.01
        earlier, factor = (factor, value), factor + step
    return {}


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
