"""How far one interval's readings are from the plant's equations, and what could account for that."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plantdispatch.models.adaptation.correction import parametric_plant
from plantdispatch.models.adaptation.parameters import Layout
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.reconciliation.gross_errors import AS_LIKELY, demand_meters
from plantdispatch.models.reconciliation.least_squares import Meter, fit, redundancy
from plantdispatch.models.reconciliation.readings import ClassifiedReadings
from plantdispatch.models.solver.problem import Floats

_LEAST_BEARING = 3.0  # a reading bears on a parameter if it alone gives it to within a third
_UNLIKELY = 3.0  # standard deviations


class Suspects(NamedTuple):
    """Faults that would each explain one disagreement. Each is a meter's signal or a parameter's key."""

    score: float  # in standard deviations
    errors: dict[str, float]  # how far each would be out: in a meter's unit, or in a parameter's


@dataclass(frozen=True)
class Residuals:
    """Independent checks with unit noise, for which `misses = slopes @ parameters + of_meters @ errors`."""

    values: dict[str, float]  # the true values, reconciled
    meters: dict[str, Meter]  # as read
    near: dict[str, float]  # the parameters that the checks bear on, and where they were linearised
    misses: Floats
    slopes: Floats
    of_meters: Floats  # per standard deviation
    idle: Collection[str] = ()  # meters of a shut vent, or of the idle side of a market or store

    @cached_property
    def keys(self) -> list[str]:
        return list(self.near)

    def left_by(self, parameters: Mapping[str, float]) -> Floats:
        """The misses that remain with these parameters."""
        values: Floats = np.array([parameters.get(key, 0.0) for key in self.keys])
        return self.misses - self.slopes @ values

    @cached_property
    def directions(self) -> tuple[list[str], Floats]:
        """How each single fault moves the checks: a meter's error, a curve's level or a header's leak."""
        meters = self.of_meters / [meter.deviation for meter in self.meters.values()]
        names, shares = list(self.meters), (self.of_meters**2).sum(axis=0)
        checked = [n for n, name in enumerate(names) if shares[n] > 1e-4 and name not in self.idle]
        own = [n for n, key in enumerate(self.keys) if key.endswith((":level", ":leak"))]
        labels = [*(names[n] for n in checked), *(self.keys[n] for n in own)]
        return labels, np.hstack([meters[:, checked], self.slopes[:, own]])

    def implied_errors(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """For each single fault, the size that would best explain what remains with these parameters."""
        labels, columns = self.directions
        errors = self.left_by(parameters) @ columns / (columns**2).sum(axis=0)
        return dict(zip(labels, errors.tolist(), strict=True))

    @cached_property
    def deviations(self) -> dict[str, float]:
        """The standard deviation of each implied error."""
        labels, columns = self.directions
        return dict(zip(labels, ((columns**2).sum(axis=0) ** -0.5).tolist(), strict=True))

    def suspects(self, left: Floats, covariance: Floats) -> list[Suspects]:
        """The faults behind `left`, worst first, by the likelihood ratio test with serial elimination."""
        labels, columns = self.directions
        weights, found = np.linalg.inv(covariance), []
        least = 1e-9 * (columns * (weights @ columns)).sum(axis=0)
        for _ in range(len(left) if labels else 0):
            weighted = weights @ columns
            strengths = (columns * weighted).sum(axis=0)
            errors = np.where(strengths > least, left @ weighted / np.maximum(strengths, least), 0.0)
            squares = errors**2 * strengths
            worst = int(squares.argmax())
            if squares[worst] < _UNLIKELY**2:
                break
            near = np.flatnonzero(squares > squares[worst] - AS_LIKELY)
            found.append(Suspects(math.sqrt(squares[worst]), {labels[n]: float(errors[n]) for n in near}))
            weights = weights - np.outer(weighted[:, worst], weighted[:, worst]) / strengths[worst]
        return found


class ResidualModel:
    """Linearises the plant's equations about each interval's reconciled readings."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._plant = layout, layout.plant
        self.equations = PlantEquations(parametric_plant(layout))
        self.keys = [key for key, parameter in layout.parameters.items() if parameter.part != "meter"]
        self._demands = demand_meters(layout.plant)

    def at(
        self,
        readings: ClassifiedReadings,
        inputs: Mapping[str, float],
        measured: Mapping[str, float],
        parameters: Mapping[str, float],
        without: Collection[str] = (),
    ) -> Residuals | None:
        """The checks near `parameters`, or None. `without` names the meters and leaks to leave out.

        A vent with no meter is taken to be shut, unless its header's leak is left out.
        """
        plant, stopped = self._plant, {name for name, x in readings.switches.items() if not x}
        units = [unit for unit in plant.units.values() if unit.on not in stopped]
        unknown = [unit for unit in units if unit.form.switchable and unit.on not in readings.switches]
        running = self.equations.running(frozenset(u.name for u in units).difference(u.name for u in unknown))
        blind = {bus for unit in unknown for bus in plant.buses_of(unit.on)}
        blind |= {name for name, bus in plant.buses.items() if _is_unread(names_in(bus.demand), measured)}
        equations = running.curves + [
            balance
            for bus, balance in running.balances.items()
            if bus not in blind and f"{bus}:leak" not in without
        ]
        names = {name for equation in equations for name in equation.names}
        read = readings.flows | {name: measured[name] for name in self._demands if name in measured}
        meters = readings.meters({n: x for n, x in read.items() if n in names and n not in without})
        meters = {name: meter for name, meter in meters.items() if meter.deviation}
        factors = {name: math.exp(-parameters.get(f"{name}:bias", 0.0)) for name in meters}
        true = {n: Meter(m.reading * factors[n], m.deviation * factors[n]) for n, m in meters.items()}
        start = {**inputs, **{key: parameters.get(key, 0.0) for key in self.keys}, **read}
        start |= {name: meter.reading for name, meter in true.items()}
        start |= {unit.on: float(unit.on not in stopped) for unit in plant.units.values()}
        free = [name for name in read if name in without]
        for name in sorted(names.difference(start)):
            is_shut = self._is_shut(name, readings.flows)
            start[name] = 0.0 if is_shut else self.guess(name)
            free += [] if is_shut else [name]
        if not (meters and equations) or (found := fit(equations, start, true, free)) is None:
            return None
        keys = [key for key in self.keys if key in names]
        of_meters, of_keys = redundancy(equations, found, keys)
        keys += [f"{name}:bias" for name in meters]
        slopes = np.hstack([-of_keys, of_meters * [found.values[n] / m.deviation for n, m in true.items()]])
        bearing = np.linalg.norm(slopes, axis=0) > _LEAST_BEARING
        kept = [n for n, key in enumerate(keys) if bearing[n] and key in self._layout.parameters]
        keys, slopes = [keys[n] for n in kept], slopes[:, kept]
        misses = slopes @ np.array([parameters.get(key, 0.0) for key in keys]) - of_meters @ found.corrections
        near = {key: parameters.get(key, 0.0) for key in keys}
        idle = [
            n
            for n, m in meters.items()
            if abs(m.reading) < _UNLIKELY * m.deviation and self._is_shut(n, read)
        ]
        return Residuals(found.values, meters, near, misses, slopes, of_meters, idle) if keys else None

    def guess(self, name: str) -> float:
        """A value from which to seek a variable that has no meter."""
        low, high = self._layout.ranges.ends[name]
        size = max(self._layout.ranges.buses.values(), default=1.0)
        return (low + high) / 2 if high - low < 100 * size else max(low, 0.0) + size / 2

    def _is_shut(self, name: str, flows: Mapping[str, float]) -> bool:
        """Whether a flow is usually 0: a vent, or the idle side of a market or store."""
        is_vent = name in self._plant.signals and self._plant.signals[name].role == "vent"
        return is_vent or flows.get(self.equations.opposites.get(name, ""), 0.0) > 0


def supply_and_use(
    equations: PlantEquations, bus: str, values: Mapping[str, float]
) -> tuple[float, float] | None:
    """What a bus is given and what is taken from it, if both are above 0. A flow not in `values` is shut."""
    sides = [0.0, 0.0]
    for flow in equations.flows:
        if flow.bus == bus and (flow.kind != "unit" or values.get(sig.on(flow.device))):
            given = flow.sign * (flow.amount.known_at(values) or 0.0)
            sides[given < 0] += abs(given)
    return (sides[0], sides[1]) if min(sides) > 0 else None


def _is_unread(inputs: Collection[str], measured: Mapping[str, float]) -> bool:
    return any(name not in measured for name in inputs)
