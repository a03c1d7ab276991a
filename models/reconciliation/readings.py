"""The measured decisions of one interval, classified by their use in state estimation."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.targets import bus_scales
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.equations import Expression
from plantdispatch.models.plant.results import Period
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.reconciliation.least_squares import Meter
from plantdispatch.models.reconciliation.observability import Observability, analyse_observability
from plantdispatch.models.solver.bound_tightening import running_ranges

_IDLE_READING = 0.005  # of scale: the meter of a stopped unit seldom reads exactly 0
_LEAST_RATED = 0.1  # of scale: a smaller reading is no more accurate than this one
_MOST_TRIED = 8  # unknown run states whose every combination is tried


@dataclass(frozen=True)
class Ranges:
    """The sizes of a plant's flows at given inputs."""

    ends: dict[
        str, tuple[float, float]
    ]  # each variable's least and most while its unit runs; may be infinite
    buses: dict[str, float]  # each bus's scale


@dataclass(frozen=True)
class ClassifiedReadings:
    """Run states and flows as read, with what they make observable."""

    plant: Plant
    switches: dict[str, float]  # measured, or plain from the unit's meters
    flows: dict[str, float]  # every other measured decision
    scales: dict[str, float]  # of every decision
    observability: Observability

    @property
    def fixed(self) -> dict[str, float]:
        """The readings that fix the operation. The others only check it."""
        return self.of([*self.observability.setpoints, *self.observability.essential])

    @property
    def open_units(self) -> set[str]:
        """The units and stores whose operation the meters do not determine."""
        units = self.plant.units.values()
        bare = {u.name for u in units if u.form.switchable and not u.signals and u.on not in self.switches}
        return bare.union(self.plant.signals[name].owner for name in self.observability.unobservable)

    @property
    def unmeasured(self) -> list[str]:
        units = (unit for name, unit in self.plant.units.items() if name in self.open_units)
        return [
            u.on for u in units if u.form.switchable and u.on not in self.switches
        ] + self.observability.unobservable

    def of(self, names: Iterable[str]) -> dict[str, float]:
        return {name: self.flows[name] for name in names}

    def meters(self, values: Mapping[str, float]) -> dict[str, Meter]:
        """Each value with its standard deviation, which is half the stated accuracy."""
        accuracy_of = self.plant.savings.accuracy_of
        return {
            name: Meter(
                value, accuracy_of(name) / 2 * max(abs(value), _LEAST_RATED * self.scales.get(name, 0))
            )
            for name, value in values.items()
        }


class MeterClassifier:
    """Classifies each interval's readings, keeping the analysis of each set of meters."""

    def __init__(self, cache: ModelCache) -> None:
        self._cache, self._plant = cache, cache.plant
        self._analysed = lru_cache(1024)(
            lambda names, stopped: analyse_observability(self._plant, names, stopped)
        )
        self._meters = [n for n, s in self._plant.decisions.items() if s.role != "rate" and not s.closed]
        plant = self._plant
        self._buses = {name: plant.buses_of(name) for name in plant.decisions}
        self._variables = [
            *plant.decisions,
            *(name for unit in plant.units.values() for name in unit.all_variables),
        ]
        self._run_limits = [
            limit
            for limit in cache.equations.constraints
            if all(sig.is_on(name) or name not in plant.decisions for name in limit.names)
        ]

    def classify(
        self, period: Period, measured: Mapping[str, float], ranges: Ranges | None = None
    ) -> ClassifiedReadings | None:
        """The readings classified, or None where no decision is measured."""
        plant = self._plant
        measured = {name: measured[name] for name in self._meters if name in measured}
        if not measured:
            return None
        ranges = ranges or self.ranges(period)
        least, scales = {name: ends[0] for name, ends in ranges.ends.items()}, self._scales(ranges, measured)
        states = {unit.on: _state(unit, measured, least, scales) for unit in plant.units.values()}
        switches = {name: state for name, state in states.items() if state is not None}
        switches |= self._implied(period.inputs, switches)
        flows = {name: value for name, value in measured.items() if name not in switches}
        for unit in plant.units.values():
            if unit.form.switchable and unit.on not in switches:  # or noise alone would start it
                flows |= {name: 0.0 for name in unit.signals if name in flows}
        flows = _one_way(plant, flows)
        return ClassifiedReadings(plant, switches, flows, scales, self._observability(flows, switches))

    def missed(self, readings: ClassifiedReadings, bad: Collection[str]) -> list[str]:
        """The `bad` meters that would have fixed the operation, and that no other meter replaces."""
        plant, lost = self._plant, [name for name in self._meters if name in bad]
        flows = [name for name in lost if plant.signals[name].role != "on"]
        full, now = self._observability([*readings.flows, *flows], readings.switches), readings.observability
        missed = [name for name in lost if name not in flows and name not in readings.switches]
        missed += [name for name in flows if name in full.observable and name not in now.observable]
        return missed + [
            n for n in flows if n in full.setpoints + full.essential and n not in full.observable
        ]

    def _observability(self, flows: Iterable[str], switches: Mapping[str, float]) -> Observability:
        stopped = (name for name, unit in self._plant.units.items() if switches.get(unit.on) == 0)
        return self._analysed(frozenset(flows), frozenset(stopped))

    def ranges(self, period: Period) -> Ranges:
        """What each variable can be at these inputs, whatever is available."""
        plant = self._plant
        all_available = period.inputs | {unit.available: 1.0 for unit in plant.units.values()}
        dispatch = DispatchProblem(
            self._cache,
            [replace(period, inputs=all_available, holds={})],
            disaggregated=plant.units,
            linked=True,
        )
        found, names = running_ranges(dispatch.steps[0], units_alone=True), self._variables
        columns = [dispatch.column(name) for name in names]
        ends = zip(found.low[columns].tolist(), found.high[columns].tolist(), strict=True)
        return Ranges(dict(zip(names, ends, strict=True)), bus_scales(dispatch))

    def _scales(self, ranges: Ranges, measured: Mapping[str, float]) -> dict[str, float]:
        """Each decision's full scale. A max far beyond the site's flows is no scale."""
        scales = {}
        for name, buses in self._buses.items():
            (least, most), reading = ranges.ends[name], abs(measured.get(name, 0.0))
            most, sizes = max(abs(least), abs(most)), [ranges.buses[bus] for bus in buses]
            most = most if 0 < most < math.inf else max(sizes, default=1.0)
            scales[name] = max(min(most, 2 * max(*(sizes or [most]), reading, abs(least))), reading)
        return scales

    def _implied(self, inputs: Mapping[str, float], switches: Mapping[str, float]) -> dict[str, float]:
        """The run states that no meter shows, but that the constraints on what runs leave only one way."""
        known = {**inputs, **switches}
        limits = [limit for limit in self._run_limits if not known.keys() >= set(limit.names)]
        implied: dict[str, float] = {}
        for name in dict.fromkeys(n for limit in limits for n in limit.names if n not in known):
            bearing = [limit for limit in limits if name in limit.names]
            others = list({n for limit in bearing for n in limit.names if n not in known and n != name})
            if len(others) > _MOST_TRIED:
                continue
            ways = [
                known | dict(zip(others, x, strict=True)) for x in product((0.0, 1.0), repeat=len(others))
            ]
            allowed = [x for x in (0.0, 1.0) if any(_obeys(bearing, way | {name: x}) for way in ways)]
            if len(allowed) == 1:
                known[name] = implied[name] = allowed[0]
        return implied


def _obeys(limits: Iterable[Expression], values: Mapping[str, float]) -> bool:
    return all((limit.known_at(values) or 0.0) <= TOLERANCE for limit in limits)


def _state(
    unit: Unit, measured: Mapping[str, float], least: Mapping[str, float], scales: Mapping[str, float]
) -> float | None:
    """Whether a unit runs, or None. Without a contact, the meters that have a minimum load vote."""
    if unit.on in measured:
        return measured[unit.on]
    meters = [name for name in unit.signals if name in measured]
    if votes := [measured[n] > least[n] / 2 for n in meters if least[n] > 2 * _IDLE_READING * scales[n]]:
        return float(2 * sum(votes) >= len(votes))
    if any(abs(measured[name]) > _IDLE_READING * scales[name] for name in meters):
        return 1.0
    return 0.0 if unit.form.switchable and any(least[name] > 0 for name in meters) else None


def _one_way(plant: Plant, flows: Mapping[str, float]) -> dict[str, float]:
    """Where both directions read above 0, as noise and averages make them, only the net flow counts."""
    pairs = [sig.trades(name) for name in plant.markets]
    pairs += [sig.store_flows(name) for name in plant.stores]
    netted = dict(flows)
    for forth, back in pairs:
        if forth in flows and back in flows:
            net = flows[forth] - flows[back]
            netted |= {forth: max(net, 0.0), back: max(-net, 0.0)}
        elif flows.get(forth, 0) < 0 and not plant.signals[back].closed:  # one meter with a sign
            netted |= {forth: 0.0, back: -flows[forth]}
    return netted
