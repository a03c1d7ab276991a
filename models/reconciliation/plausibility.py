"""Readings that no plant could give: beyond a physical limit, or further from the last than time allows."""

import math
from collections.abc import Mapping

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.wording import number
from plantdispatch.models.plant.equations import BusFlow, Expression, PlantEquations
from plantdispatch.models.reconciliation.readings import Ranges

_OVERLOAD = 1.5  # a real flow may pass its limit, but not by so much
_OFF_SCALE = 0.1  # of its range, by which a level may read beyond its ends, or a flow below 0
_BEYOND_BUS = 3.0  # times all that the rest of its bus could take or give
_SHORT_PEAK = 1.3  # how far a peak may lie above the mean purchases of the intervals about it


class Plausibility:
    """Judges single readings against a plant's limits."""

    def __init__(self, equations: PlantEquations) -> None:
        self._equations, self._plant = equations, equations.plant
        plant = self._plant
        limits = {sig.join(n, side): most for n, m in plant.markets.items() for side, _, _, most in m.sides}
        limits |= {sig.join(n, side): most for n, s in plant.stores.items() for side, _, most in s.sides}
        self._limits = {name: Expression(name, most) for name, most in limits.items() if most}
        self._own = {f.amount.label: f for f in equations.flows if f.kind in ("market", "store", "vent")}
        self._on_bus = {bus: [flow for flow in equations.flows if flow.bus == bus] for bus in plant.buses}

    def impossible(self, values: Mapping[str, float], ranges: Ranges | None) -> dict[str, str]:
        """Why each reading that is far beyond its limits cannot be true. `values` hold the inputs too."""
        faults = {}
        for name, value in values.items():
            if (role := self._plant.signals[name].role) in ("input", "available", "on", "rate", "bought"):
                continue
            low, high, slack = self._ends(name, role, values, ranges)
            if value > (high + slack if role == "level" else _OVERLOAD * high):
                faults[name] = f"reads {value:g}, which is impossible: it can be {number(high)} at most"
            elif value < _OVERLOAD * low - slack:
                faults[name] = f"reads {value:g}, which is impossible: it can be {number(low)} at least"
        return faults

    def jumps(
        self,
        values: Mapping[str, float],
        last: Mapping[str, float],
        believed: Mapping[str, float],
        hours: float,
    ) -> dict[str, str]:
        """The levels, peaks and totals that follow from neither their last reading nor the last believed."""
        faults = {}
        for name, before in believed.items():
            if name in values and not any(
                self._follows(name, each, values, last, hours) for each in (before, last.get(name, before))
            ):
                faults[name] = (
                    f"jumped from {before:g} to {values[name]:g}, which the flows do not explain;"
                    " it counts once a second reading confirms it"
                )
        return faults

    def _follows(
        self, name: str, before: float, values: Mapping[str, float], last: Mapping[str, float], hours: float
    ) -> bool:
        plant, signal, now = self._plant, self._plant.signals[name], values[name]
        if signal.role == "level":
            store = plant.stores[signal.owner]
            rate = self._limit(
                sig.charge(signal.owner) if now > before else sig.discharge(signal.owner), values
            )
            most = 2 * hours * (rate / store.discharge_efficiency + store.loss_per_hour * before)
            return abs(now - before) <= most + _OFF_SCALE * store.capacity
        if signal.role == "bought":  # it falls only when its day or month begins
            return now <= before + 2 * hours * _OVERLOAD * self._most(sig.buy(signal.owner), values, None)
        if signal.role != "peak":
            return True
        bought = [each[sig.buy(signal.owner)] for each in (values, last) if sig.buy(signal.owner) in each]
        explained = _SHORT_PEAK * max(before, *bought) if len(bought) == 2 else math.inf
        return before / _SHORT_PEAK <= now <= explained

    def _ends(
        self, name: str, role: str, values: Mapping[str, float], ranges: Ranges | None
    ) -> tuple[float, float, float]:
        """A signal's least and most, and how far below the least it may read."""
        owner = self._plant.signals[name].owner
        if role == "level":
            capacity = self._plant.stores[owner].capacity
            return 0.0, capacity, _OFF_SCALE * capacity
        if role == "variable":
            low, high = ranges.ends[name] if ranges else (-math.inf, math.inf)
            if values[name] > high:  # the range was taken at other inputs
                high = max(
                    high, self._equations.bounds(name, values)[1] or self._scaled(name, values, ranges)
                )
            return min(low, 0.0), high if high > 0 else math.inf, _OFF_SCALE * abs(high)
        high = self._most(sig.buy(owner) if role == "peak" else name, values, ranges)
        back = self._equations.opposites.get(name)  # one meter may read both ways
        return -self._most(back, values, ranges) if back in self._own else 0.0, high, _OFF_SCALE * high

    def _scaled(self, name: str, values: Mapping[str, float], ranges: Ranges | None) -> float:
        """The most of a variable with no `max`, grown as its unit's limits have since the ranges."""
        assert ranges
        growth = [1.0]
        for other in self._plant.units[sig.owner(name)].signals:
            most, then = self._equations.bounds(other, values)[1], ranges.ends[other][1]
            growth += [most / then if then > 0 else math.inf] if most else []
        return max(growth) * ranges.ends[name][1] if ranges.ends[name][1] > 0 else math.inf

    def _most(self, name: str, values: Mapping[str, float], ranges: Ranges | None) -> float:
        """The most of a market's, a store's or a vent's flow: its limit, or else what its bus allows."""
        limit = self._limit(name, values)
        if name not in self._own:
            return math.inf
        own = self._own[name]
        others = (
            flow for flow in self._on_bus[own.bus] if (flow.kind, flow.device) != (own.kind, own.device)
        )
        reach = _BEYOND_BUS * sum(self._reach(flow, -own.sign, values, ranges) for flow in others)
        return min(limit or math.inf, reach or math.inf)

    def _reach(self, flow: BusFlow, sign: int, values: Mapping[str, float], ranges: Ranges | None) -> float:
        """The most that a flow could take from its bus, or with a `sign` of 1 give to it."""
        if flow.kind == "demand":
            demand = flow.amount.known_at(values)
            return math.inf if demand is None else max(abs(demand), ranges.buses[flow.bus] if ranges else 0.0)
        if flow.kind == "unit":
            ends = (
                {name: ranges.ends[name] for name in flow.amount.names if name in ranges.ends}
                if ranges
                else {}
            )
            amounts = [
                flow.amount.known_at({**values, **{n: x[end] for n, x in ends.items()}}) for end in (0, 1)
            ]
            return max(
                math.inf if x is None or math.isnan(x) else max(sign * flow.sign * x, 0.0) for x in amounts
            )
        if flow.sign != sign:
            return 0.0
        limit = self._limit(flow.amount.label, values)
        return (
            abs(values.get(flow.amount.label, 0.0 if flow.kind == "vent" else limit))
            if limit == math.inf
            else limit
        )

    def _limit(self, name: str, values: Mapping[str, float]) -> float:
        most = self._limits[name].known_at(values) if name in self._limits else None
        return math.inf if most is None else most
