"""The first steps of a cycle: screen the readings, judge them by each other, and learn from them.

They read no advice, so a replay can run them ahead of its solves.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from plantdispatch.models.adaptation.correction import corrected_plant
from plantdispatch.models.adaptation.estimator import Estimate, Estimator
from plantdispatch.models.adaptation.memory import MeterMemory
from plantdispatch.models.adaptation.pricing import Pricing
from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import ANY_TIME
from plantdispatch.models.base.wording import number
from plantdispatch.models.cycle.readings import Reading
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.cycle.screening import Screened, screen
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.inputs import complete_inputs
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.plausibility import Plausibility

_GAP = 1.5  # intervals
_GROSS = 0.5  # of a flow: a smaller error is left to reconciliation, unless it would be carried on
_LEAST_LOAD = 0.1  # of its most, for a unit with no minimum to count as running


@dataclass(frozen=True)
class Metered:
    """One interval's readings as screened, and what they and earlier ones say of the model."""

    seen: Screened
    memory: MeterMemory  # for the next interval
    corrections: dict[str, float] = field(default_factory=dict)  # in force in this one, from earlier readings
    checks: list[ModelCheck] = field(default_factory=list)


class Metering:
    """Runs those steps for one plant. `cache` is that of the plant as filed."""

    def __init__(self, cache: ModelCache) -> None:
        self._cache, self._plant = cache, cache.plant
        self._plausibility = Plausibility(cache.equations)
        self._meters = {n for n, s in cache.plant.signals.items() if s.role not in ("input", "available")}
        self._anchored: tuple[Mapping[str, float], Estimator] | None = None
        self._corrected: tuple[Mapping[str, float], Plant] = {}, cache.plant

    def step(self, snapshot: Snapshot, memory: MeterMemory) -> Metered:
        """Screens a snapshot, and learns from it unless an input is missing or has a stand-in."""
        seen = screen(self._plant, snapshot)
        if self._meters.isdisjoint(seen.readings) and not memory.anchor:
            return Metered(seen, memory)
        memory = self._with_anchor(memory, seen)
        estimator = self._estimator(memory)
        if estimator:
            memory = estimator.opened(memory, snapshot.resets, snapshot.frozen)
        if not (memory.time and snapshot.time - memory.time <= _GAP * timedelta(hours=snapshot.hours)):
            memory = replace(memory, believed={})
        corrections, read = memory.corrections, seen.measured
        seen = self._within_limits(seen, memory, estimator, snapshot.hours)
        estimate = Estimate(memory)
        if estimator and not seen.reason and self._plant.inputs.keys().isdisjoint(seen.substitutions):
            inputs = complete_inputs(self._plant, seen.used | seen.measured)
            period = Period(snapshot.time, snapshot.hours, inputs)
            # Readings at which a formula is undefined teach nothing, and must not stop the advice.
            with suppress(ArithmeticError, ValueError), np.errstate(all="raise", under="ignore"):
                contacts = self._dropped_contacts(estimator, memory, period, seen.measured)
                estimate = estimator.step(memory, period, seen.measured | contacts, snapshot.frozen)
                seen = self._with_verdicts(seen, contacts, estimate.diagnosis.wrong)
                read |= estimate.switches
        carried = (n for n in read if self._plant.signals[n].role in ("level", "peak", "bought"))
        believed = {n: x for n in carried if (x := seen.used.get(n, memory.believed.get(n))) is not None}
        believed |= {n: 1.0 for n, x in seen.readings.items() if sig.is_on(n) and x.value == 1 and x.raw == 0}
        memory = replace(estimate.memory, time=snapshot.time, last=read, believed=believed)
        return Metered(seen, memory, corrections, estimate.checks)

    def corrected(self, memory: MeterMemory, corrections: Mapping[str, float]) -> Plant:
        """The plant with these corrections. It is the same object for as long as they are the same."""
        if not corrections or (estimator := self._estimator(memory)) is None:
            return self._plant
        if corrections != self._corrected[0]:
            self._corrected = corrections, corrected_plant(estimator.layout, corrections)
        return self._corrected[1]

    def pricing(self, metered: Metered) -> Pricing | None:
        """Prices the corrections of an interval, unless the plant has no meters."""
        estimator = self._estimator(metered.memory)
        return estimator.pricing(metered.memory, metered.corrections) if estimator else None

    def _with_anchor(self, memory: MeterMemory, seen: Screened) -> MeterMemory:
        """Fixes the inputs at which the units' ranges are taken: the defaults, or else the first seen."""
        if seen.reason:
            return memory
        defaults = {name: spec.default for name, spec in self._plant.inputs.items() if spec.default}
        anchor = complete_inputs(self._plant, seen.used | defaults | memory.anchor)
        return replace(memory, anchor=anchor)

    def _estimator(self, memory: MeterMemory) -> Estimator | None:
        if not memory.anchor or not memory.anchor.keys() >= self._plant.inputs.keys():
            return None
        if not self._anchored or self._anchored[0] != memory.anchor:
            try:
                inputs = complete_inputs(self._plant, memory.anchor)
                self._anchored = memory.anchor, Estimator(self._cache, Period(ANY_TIME, 1.0, inputs))
            except (InputError, RunError):  # the solve that follows reports it
                return None
            self._corrected = {}, self._plant
        return self._anchored[1]

    def _within_limits(
        self, seen: Screened, memory: MeterMemory, estimator: Estimator | None, hours: float
    ) -> Screened:
        defaults = {
            name: spec.default for name, spec in self._plant.inputs.items() if spec.default is not None
        }
        values = defaults | seen.used | seen.measured
        faults = self._plausibility.jumps(values, memory.last, memory.believed, hours)
        faults |= self._plausibility.impossible(values, estimator.layout.ranges if estimator else None)
        refused = {n: Reading.bad(why) for n, why in faults.items() if seen.readings[n].origin == "meter"}
        warnings = [f"{name} {reading.fault}" for name, reading in refused.items()]
        return replace(seen, readings=seen.readings | refused, warnings=seen.warnings + warnings)

    def _dropped_contacts(
        self, estimator: Estimator, memory: MeterMemory, period: Period, measured: Mapping[str, float]
    ) -> dict[str, float]:
        """The contacts that say "stopped" of a unit that is under load.

        Its own meters outvote a contact for one interval. After that a header's balance must confirm them.
        """
        ends = estimator.layout.ranges.ends
        units = [
            u for u in self._plant.units.values() if measured.get(u.on) == 0 and _is_loaded(u, measured, ends)
        ]
        if not units:
            return {}
        _, found = estimator.diagnose(memory, period, {**measured, **{unit.on: 1.0 for unit in units}})
        dropped = {}
        for unit in units:
            balances = {f"{bus}:leak" for bus in unit.form.produces}
            is_confirmed = bool(found.residuals and not balances.isdisjoint(found.residuals.keys))
            is_first = memory.last.get(unit.on) == 1 and unit.on not in memory.believed
            if (is_first or is_confirmed) and found.suspects.isdisjoint({*balances, *unit.signals}):
                dropped[unit.on] = 1.0
        return dropped

    def _with_verdicts(
        self, seen: Screened, contacts: Mapping[str, float], wrong: Mapping[str, float]
    ) -> Screened:
        """Overrules dropped contacts, and each wrong meter that would shape the advice or be carried on."""
        changed, warnings = {}, []
        for name in contacts:
            changed[name] = seen.readings[name].replaced_by(1.0, "meter")
            warnings.append(f"{name} reads 0 while the unit is under load, so it is taken to run")
        for name, due in wrong.items():
            reading, role = seen.readings[name], self._plant.signals[name].role
            read = reading.measured or 0.0
            is_carried = role in ("input", "charge", "discharge") or (
                role == "buy" and self._plant.is_time_coupled
            )
            is_allowed = role != "input" or not self._plant.inputs[name].fault(due)
            if (
                reading.origin == "meter"
                and is_allowed
                and (is_carried or abs(read - due) > _GROSS * abs(due))
            ):
                changed[name] = reading.replaced_by(due, "meter")
                warnings.append(
                    f"{name} is probably wrong: it reads {number(read)} where the other meters give"
                    f" {number(due)}, so theirs is used"
                )
        return replace(seen, readings=seen.readings | changed, warnings=seen.warnings + warnings)


def _is_loaded(unit: Unit, measured: Mapping[str, float], ends: Mapping[str, tuple[float, float]]) -> bool:
    """Whether all its meters that have a minimum show it, or with no such meter whether any shows a load."""
    meters = [name for name in unit.signals if name in measured]
    if votes := [measured[name] >= 0.9 * ends[name][0] for name in meters if ends[name][0] > 0]:
        return all(votes)
    return any(measured[name] > _LEAST_LOAD * ends[name][1] > 0 for name in meters)
