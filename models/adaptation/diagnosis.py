"""Judging each meter of an interval by the others, before anything is learnt from it or carried on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from plantdispatch.models.adaptation.capacity import Capacities
from plantdispatch.models.adaptation.memory import MeterMemory, Surplus
from plantdispatch.models.adaptation.parameters import Layout
from plantdispatch.models.adaptation.residuals import ResidualModel, Residuals, Suspects, supply_and_use
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.reconciliation.gross_errors import SUSPECT_SCORE
from plantdispatch.models.reconciliation.readings import ClassifiedReadings

_MOST_LEFT_OUT = 4
_SAME_JUMP = 0.3  # of an error: a reading that has just moved by about so much is the one at fault
_SURPLUS_KEPT = 0.998  # at each reading, so that readings a minute apart span a swing in demand
_FROZEN_SCORE = 3.0


@dataclass
class Diagnosis:
    """What the meters say of each other, under the corrections in force."""

    residuals: Residuals | None = None  # without the meters and balances that are no evidence
    left_out: set[str] = field(default_factory=set)  # those meters, and those balances' leaks
    wrong: dict[str, float] = field(default_factory=dict)  # what each wrong meter should have read
    short: list[str] = field(default_factory=list)  # headers whose demand is not met
    # The values on each header that has a surplus for no reason, and a vent with no meter that may take it.
    surpluses: dict[str, dict[str, float]] = field(default_factory=dict)
    sums: dict[str, Surplus] = field(default_factory=dict)
    suspects: set[str] = field(default_factory=set)
    repeats: dict[str, float] = field(default_factory=dict)


class Diagnostician:
    """Finds the wrong meters, and the balances that a shortfall or an unmetered vent spoils."""

    def __init__(self, layout: Layout, model: ResidualModel, capacities: Capacities) -> None:
        self._layout, self._plant, self._model, self._capacities = layout, layout.plant, model, capacities
        self._filed = PlantEquations(layout.plant)

    def diagnose(
        self,
        readings: ClassifiedReadings,
        inputs: Mapping[str, float],
        measured: Mapping[str, float],
        near: Mapping[str, float],
        memory: MeterMemory,
    ) -> Diagnosis:
        """`near` are the parameters about which the equations are linearised."""
        found = Diagnosis()
        for _ in range(_MOST_LEFT_OUT):
            residuals = self._model.at(readings, inputs, measured, near, found.left_out)
            if residuals is None or not (more := self._left_out(found, residuals, readings, memory)):
                found.residuals = residuals
                break
            found.left_out.update(more)
        return found

    def _left_out(
        self, found: Diagnosis, residuals: Residuals, readings: ClassifiedReadings, memory: MeterMemory
    ) -> list[str]:
        """Notes the faults in `found`, and returns what must be left out before the rest can be judged."""
        plant, corrections = self._plant, memory.corrections
        loose = (
            residuals.slopes[:, [key.endswith(":level") for key in residuals.keys]]
            * plant.savings.accuracy
            / 2
        )
        covariance = loose @ loose.T + max(memory.learnt.noise, 1.0) * np.eye(len(loose))
        faults = residuals.suspects(residuals.left_by(corrections), covariance)
        values = residuals.values | {name: meter.reading for name, meter in residuals.meters.items()}
        for fault in faults:
            for bus in self._layout.headers:
                surplus = fault.errors.get(f"{bus}:leak", 0.0)
                if surplus < 0 and self._capacities.may_be_short(bus, readings, values):
                    found.short.append(bus)
                    found.suspects.add(f"{bus}:leak")
                    return [f"{bus}:leak"]
                may_vent = plant.buses[bus].vent and sig.vent(bus) not in readings.flows
                if surplus > 0 and may_vent and not self._is_loss(found, bus, surplus, values, memory):
                    return [f"{bus}:leak"]
        frozen = self._frozen(found, residuals, memory)
        for fault in faults:
            found.suspects.update(fault.errors)
            if fault.score > SUSPECT_SCORE and (name := self._culprit(fault, residuals, memory, frozen)):
                reading, error = residuals.meters[name].reading, fault.errors[name]
                found.wrong[name] = max(reading - error, min(reading, 0.0))
                if abs(error) > 1.5 * plant.adaptation.limit * abs(reading - error):
                    return [name]  # no bias is so large
        return [name for name in frozen if name in found.suspects]

    def _is_loss(
        self, found: Diagnosis, bus: str, leak: float, values: dict[str, float], memory: MeterMemory
    ) -> bool:
        """Whether a surplus that an unmetered vent could take is a loss, being needless and steady."""
        sides = supply_and_use(self._filed, bus, values)
        if sides is None or not self._capacities.could_give_less(bus, values):
            return False
        use, known = sides[1], memory.corrections
        extra = self._layout.headers[bus] * (leak + known.get(f"{bus}:leak", 0.0))
        extra += use * math.expm1(known.get(f"{bus}:loss", 0.0))
        sums = memory.surpluses.get(bus, Surplus()).after(use, extra, _SURPLUS_KEPT)
        if found.sums.setdefault(bus, sums).follows_demand and extra < self._plant.adaptation.limit * use:
            return True
        found.surpluses[bus] = values
        return False

    def _culprit(
        self, fault: Suspects, residuals: Residuals, memory: MeterMemory, frozen: list[str]
    ) -> str | None:
        """The one meter that explains a fault. Of several, the one that has just jumped by its error."""
        buses = self._plant.buses
        demands = {
            f"{name}:leak" for name, bus in buses.items() if names_in(bus.demand) & fault.errors.keys()
        }
        labels = [label for label in fault.errors if label not in demands]  # a leak is more demand
        if len(labels) == 1:
            return labels[0] if labels[0] in residuals.meters else None
        jumped = []
        for name in labels:
            if name in residuals.meters and name in memory.last:
                reading, error = residuals.meters[name].reading, fault.errors[name]
                # A demand that jumps beside a frozen meter looks the same, so it must be absurd.
                is_absurd = name not in self._plant.inputs or (
                    abs(error) > abs(reading - error) and not frozen
                )
                if is_absurd and abs(reading - memory.last[name] - error) < _SAME_JUMP * abs(error):
                    jumped.append(name)
        return jumped[0] if len(jumped) == 1 else None

    def _frozen(self, found: Diagnosis, residuals: Residuals, memory: MeterMemory) -> list[str]:
        """The meters that repeat their reading to the last digit while the others show their flow moving."""
        errors, frozen = residuals.implied_errors(memory.corrections), []
        for name, (reading, _) in residuals.meters.items():
            if name in errors and reading and reading == memory.last.get(name):
                first = found.repeats.setdefault(name, memory.repeats.get(name, reading - errors[name]))
                moved = (
                    abs(reading - errors[name] - first)
                    > _FROZEN_SCORE * math.sqrt(2) * residuals.deviations[name]
                )
                others_move = any(m.reading != memory.last.get(n) for n, m in residuals.meters.items())
                frozen += [name] if moved and others_move else []
        return frozen
