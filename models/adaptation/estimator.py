"""From one interval's readings to the corrections for the next. Nothing here depends on any advice."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from plantdispatch.models.adaptation.capacity import Capacities
from plantdispatch.models.adaptation.checks import Checker, is_excluded
from plantdispatch.models.adaptation.correction import capacity_key
from plantdispatch.models.adaptation.diagnosis import Diagnosis, Diagnostician
from plantdispatch.models.adaptation.learning import Learner, linearisation_point
from plantdispatch.models.adaptation.memory import MeterMemory
from plantdispatch.models.adaptation.parameters import Layout
from plantdispatch.models.adaptation.pricing import Pricing
from plantdispatch.models.adaptation.residuals import ResidualModel, Residuals
from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.readings import ClassifiedReadings, MeterClassifier

# A change to a correction that is within its noise is not worth building the models again.
_LEAST_STEP, _MOST_STEP = 0.0003, 0.004
_FAR_MOVE = 0.015
_WARMING = timedelta(hours=2)
_JUMP = 0.1  # of a setpoint's scale, between two readings
_SETTLING, _SETTLING_READINGS = timedelta(minutes=10), 5  # after a move, whichever passes first


@dataclass(frozen=True)
class Estimate:
    """What one interval's readings gave."""

    memory: MeterMemory  # for the next interval
    checks: list[ModelCheck] = field(default_factory=list)
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    switches: dict[str, float] = field(default_factory=dict)  # what runs, as far as the meters show


class Estimator:
    """Estimates one plant's corrections. The units' ranges are taken at the inputs of `anchor`."""

    def __init__(self, cache: ModelCache, anchor: Period) -> None:
        self._plant, self._classifier = cache.plant, MeterClassifier(cache)
        self.layout = Layout(cache.plant, self._classifier.ranges(anchor), anchor.inputs)
        self._model, self._learner = ResidualModel(self.layout), Learner(self.layout)
        self._capacities = Capacities(self.layout)
        self._diagnostician = Diagnostician(self.layout, self._model, self._capacities)
        self._checker = Checker(self.layout, cache.equations, self._capacities)

    def opened(
        self, memory: MeterMemory, resets: Mapping[str, datetime], frozen: Collection[str]
    ) -> MeterMemory:
        """The memory without what an engineer has reset, or what the plant file now describes otherwise."""
        layout, digests = self.layout, self.layout.digests
        fresh = {
            name: time
            for name, time in resets.items()
            if name not in memory.resets or time > memory.resets[name]
        }
        gone = {*fresh, *(n for n in {*digests, *memory.digests} if memory.digests.get(n) != digests.get(n))}

        def is_gone(key: str) -> bool:
            return key not in layout.parameters or layout.parameters[key].subject in gone

        if keys := [key for key in (*memory.learnt.keys, *memory.learnt.estimates) if is_gone(key)]:
            memory = replace(memory, learnt=self._learner.without(memory.learnt, keys))
        checks = (
            {f"{p.part}:{p.name}" for p in layout.parameters.values() if p.subject in gone} if gone else set()
        )
        memory = replace(
            memory,
            digests=digests,
            resets=memory.resets | fresh,
            surpluses={bus: sums for bus, sums in memory.surpluses.items() if bus not in gone},
            capacities={name: x for name, x in memory.capacities.items() if sig.owner(name) not in gone},
            sums={key: sums for key, sums in memory.sums.items() if key not in checks},
            corrections={
                k: x for k, x in memory.corrections.items() if self._subject(k) not in (*gone, None)
            },
        )
        return self._corrected(memory, frozen)

    def diagnose(
        self, memory: MeterMemory, period: Period, measured: Mapping[str, float]
    ) -> tuple[ClassifiedReadings | None, Diagnosis]:
        """The readings classified, and what they say of each other under the corrections in force."""
        readings = self._classifier.classify(period, measured, self.layout.ranges)
        if readings is None:
            return None, Diagnosis()
        near = linearisation_point(memory.learnt)
        return readings, self._diagnostician.diagnose(readings, period.inputs, measured, near, memory)

    def step(
        self, memory: MeterMemory, period: Period, measured: Mapping[str, float], frozen: Collection[str]
    ) -> Estimate:
        """Checks the readings under the corrections in force, and learns from them if they are steady."""
        readings, diagnosis = self.diagnose(memory, period, measured)
        memory, is_steady = self._with_moves(memory, readings, period)
        residuals = diagnosis.residuals if is_steady else None
        checks, memory = self._checker.checks(memory, residuals, diagnosis.surpluses, period, frozen)
        memory = replace(memory, repeats=diagnosis.repeats, surpluses=memory.surpluses | diagnosis.sums)
        if readings and residuals:
            memory = self._learnt(
                memory,
                residuals,
                period.time,
                lambda near: self._model.at(readings, period.inputs, measured, near, diagnosis.left_out),
            )
        if readings and is_steady:
            memory = self._with_capacities(memory, diagnosis, readings, period)
        return Estimate(
            self._corrected(memory, frozen), checks, diagnosis, readings.switches if readings else {}
        )

    def pricing(self, memory: MeterMemory, corrections: dict[str, float]) -> Pricing:
        """Prices what `memory` has learnt, in an interval that was costed with `corrections`."""
        return Pricing(self.layout, self._model, self._learner, replace(memory, corrections=corrections))

    def _learnt(
        self,
        memory: MeterMemory,
        residuals: Residuals,
        time: datetime,
        about: Callable[[Mapping[str, float]], Residuals | None],
    ) -> MeterMemory:
        """A reading that moves the estimates far is linearised again `about` them (an iterated filter)."""
        learnt, stepped = self._learner.after(memory.learnt, residuals, time)
        near = linearisation_point(learnt)
        if any(abs(near.get(key, 0.0) - x) > _FAR_MOVE for key, x in residuals.near.items()) and (
            again := about(near)
        ):
            learnt, stepped = self._learner.after(memory.learnt, again, time)
        restarted = {f"{p.part}:{p.name}" for p in map(self.layout.parameters.__getitem__, stepped)}
        return replace(
            memory, learnt=learnt, trends={k: x for k, x in memory.trends.items() if k not in restarted}
        )

    def _with_moves(
        self, memory: MeterMemory, readings: ClassifiedReadings | None, period: Period
    ) -> tuple[MeterMemory, bool]:
        """Notes any start, stop or jump, and says whether the plant has settled since the last."""
        if readings is None:
            return memory, False
        last, flows, ends = memory.last, readings.flows, self.layout.ranges.ends
        setpoints = [name for name in readings.observability.setpoints if name in last]
        moved = any(abs(flows[name] - last[name]) > _JUMP * readings.scales[name] for name in setpoints)
        switched = [x for name, x in readings.switches.items() if last.get(name, x) != x]
        if moved or switched:
            memory = replace(memory, moved_at=period.time, readings_since_move=0)
        memory = replace(memory, readings_since_move=min(memory.readings_since_move + 1, _SETTLING_READINGS))
        since = period.time + timedelta(hours=period.hours) - (memory.moved_at or period.time - _SETTLING)
        is_settled = since >= _SETTLING or memory.readings_since_move >= _SETTLING_READINGS
        # A long interval's mean holds the start itself, and a unit below its least load is warming up.
        is_low = any(flows[name] < (1 - _JUMP) * ends[name][0] for name in setpoints if ends[name][0] > 0)
        is_starting = any(switched) or (is_low and memory.moved_at is not None and since <= _WARMING)
        return memory, is_settled and not is_starting

    def _with_capacities(
        self, memory: MeterMemory, diagnosis: Diagnosis, readings: ClassifiedReadings, period: Period
    ) -> MeterMemory:
        flows = {
            n: x * math.exp(-memory.corrections.get(f"{n}:bias", 0.0)) for n, x in readings.flows.items()
        }
        checked = diagnosis.residuals.directions[0] if diagnosis.residuals else []
        shares = {
            name: share
            for name, share in self._capacities.shares(period.inputs | flows).items()
            if name not in diagnosis.suspects and (share < 1 or name in checked)
        }
        plateaus, capacities = self._capacities.after(
            memory.plateaus, memory.capacities, shares, diagnosis.short, period.time
        )
        return replace(memory, plateaus=plateaus, capacities=capacities)

    def _corrected(self, memory: MeterMemory, frozen: Collection[str]) -> MeterMemory:
        """The memory with the corrections that follow from its estimates."""
        plant, learnt, before = self._plant, memory.learnt, memory.corrections
        wanted = self._learner.settled(learnt)
        wanted |= {capacity_key(name): math.log(each.share) for name, each in memory.capacities.items()}
        wanted = {key: x for key, x in wanted.items() if self._subject(key) not in frozen}
        wanted |= {key: x for key, x in before.items() if self._subject(key) in frozen}
        wanted = {key: x for key, x in wanted.items() if not is_excluded(plant, self._subject(key) or "")}
        wanted = self._bounded(wanted)
        steps = {key: min(max(1.5 * learnt.errors.get(key, 0.0), _LEAST_STEP), _MOST_STEP) for key in wanted}
        if wanted.keys() == before.keys() and all(abs(x - before[k]) < steps[k] for k, x in wanted.items()):
            return memory
        return replace(memory, corrections={key: round(x, 5) for key, x in sorted(wanted.items())})

    def _bounded(self, corrections: Mapping[str, float]) -> dict[str, float]:
        """Scales each part's corrections down together, until they are within the limit at every load."""
        limit, parameters = self._plant.adaptation.limit, self.layout.parameters
        shares = {
            key: x
            if key in parameters and parameters[key].term in ("slope", "bend", "leak")
            else math.expm1(x)
            for key, x in corrections.items()
        }
        parts = {
            key: (parameters[key].part, parameters[key].name) if key in parameters else key for key in shares
        }
        sizes: dict[object, float] = {}
        for key, share in shares.items():
            weight = 1.0
            if key in parameters and parameters[key].term == "slope":
                curve = self.layout.curves[parameters[key].name]
                weight = curve.typical / min(curve.at_ends)
            sizes[parts[key]] = sizes.get(parts[key], 0.0) + abs(share) * weight
        bounded = dict(corrections)
        for key, share in shares.items():
            if (size := sizes[parts[key]]) > limit + _LEAST_STEP / 10:
                scaled = share * limit / size
                bounded[key] = scaled if share == corrections[key] else math.log1p(scaled)
        return bounded

    def _subject(self, key: str) -> str | None:
        """Whose a correction is, or None if the plant has no such parameter."""
        if key in self.layout.parameters:
            return self.layout.parameters[key].subject
        signal = key.removesuffix(capacity_key(""))
        return sig.owner(signal) if signal in self.layout.setpoints.get(sig.owner(signal), ()) else None
