"""The best next step towards a target: a dispatch with a cardinality limit on the operator's changes.

A step is given the range within which each manual signal may move; the others stay. What is automatic is
free, and takes its cheapest value, as a letdown opens only when it must.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.controls import Controls, controls_of
from plantdispatch.models.advice.hysteresis import Bounds, Target
from plantdispatch.models.advice.results import Verb
from plantdispatch.models.advice.valuation import Operating, Valuation, priced
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import steady_seconds
from plantdispatch.models.dispatch.readout import read_operation
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.targets import deviation_from
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.results import Period
from plantdispatch.models.solver.highs import NumericalError, UnboundedError
from plantdispatch.models.solver.search import minimise

MOST_CHANGES = 5
_NODES = 40
_LEAST_SECONDS = 1.0  # enough to bring the steps already put up to date
_UNMOVED = 3e-4  # of a signal's scale: too little to set
_SLACK = 0.99 * _UNMOVED
_ROUNDING = 1e-8
_DEVIATION_PRICE = 5  # times the whole cost, for a signal's full scale
_COST_OF_A_CHANGE = 0.01  # of all that is still to gain

Changes = Mapping[str, Verb]


class OutOfTimeError(Exception):
    """The time for finding steps is spent."""


class StepSearch:
    """Finds steps from any operation on the way to the target. Each method gives None if there is none.

    Any may raise OutOfTimeError.
    """

    def __init__(self, context: AdviceContext, valuation: Valuation, target: Target) -> None:
        self._context, self._plant, self._valuation = context, context.plant, valuation
        self._imbalances, self._bounds = target.solution.imbalances, target.bounds
        self._deadline = steady_seconds() + max(context.options.seconds, _LEAST_SECONDS)
        self._controls = lru_cache(None)(self._find_controls)
        self.target = priced(context, target.solution.values, target.solution.cost_per_hour)

    def gain(self, start: Operating, end: Operating | None) -> float:
        """What the objective gains, per hour."""
        return -math.inf if end is None else self._valuation.score(start) - self._valuation.score(end)

    def price_of_a_change(self, start: Operating) -> float:
        """What each change in a step must add to its gain."""
        return max(self._context.least_for_a_step / 4, _COST_OF_A_CHANGE * self.gain(start, self.target))

    def controls(self, start: Operating) -> Controls:
        """Of the units that run at `start` or at the target."""
        states = ((start.values[unit.on], self.target.values[unit.on]) for unit in self._plant.units.values())
        return self._controls(tuple(int(now + then) for now, then in states))

    def changes(self, start: Operating, end: Operating) -> dict[str, Verb]:
        """What an operator does to get from one operation to the other."""
        units, found = self._plant.units.values(), dict[str, Verb]()
        for unit in (unit for unit in units if start.values[unit.on] != end.values[unit.on]):
            found[unit.on] = "start" if end.values[unit.on] else "stop"
        for name in self.controls(start).manual:
            rise, stops = end.values[name] - start.values[name], found.get(_switch_of(name)) == "stop"
            if abs(rise) > _UNMOVED * self._context.scale(name) and not stops:
                found[name] = "raise" if rise > 0 else "lower"
        return found

    def pending(self, start: Operating) -> dict[str, Verb]:
        """The changes still to make, but for those that a meter could not show."""
        changes = self.changes(start, self.target)
        return {name: verb for name, verb in changes.items() if self._is_plain(name, start.values[name])}

    def towards(self, start: Operating, signals: Collection[str], end: Operating | None = None) -> Bounds:
        """Ranges that let these signals go any part of the way to `end`, or else to the target."""
        ends = {name: (start.values[name], (end or self.target).values[name]) for name in signals}
        return {name: (min(both), max(both)) for name, both in ends.items()}

    def reaching(self, signals: Collection[str], end: Operating | None = None) -> Bounds:
        """Ranges that put these signals at their values in `end`, or else in the target."""
        return {
            name: (value, value)
            for name in signals
            if (value := (end or self.target).values[name]) is not None
        }

    def around(self, start: Operating, ways: Mapping[str, Verb | None]) -> Bounds:
        """Ranges that let setpoints go as far as they can, each in its given direction or else in either.

        A swap may need such room. What is held or bears on later hours still only goes towards its target.
        """
        ranges, barred = {}, self._context.barred
        for name, way in ways.items():
            unit, here, size = (
                self._plant.units.get(sig.owner(name)),
                start.values[name],
                self._context.scale(name),
            )
            low, high = self._bounds.get(name, (-size, size))
            if unit is None or unit.form.ramp_per_hour or name in self._context.period.holds:
                low, high = self.towards(start, [name])[name]
            ranges[name] = (
                here if way == "raise" or f"{name} lower" in barred else min(max(low, -size), here),
                here if way == "lower" or f"{name} raise" in barred else max(min(high, size), here),
            )
        return ranges

    def within(self, start: Operating, ranges: Bounds) -> Operating | None:
        """The best operation in which no manual signals move but those with `ranges`."""
        guess = {name: low for name, (low, high) in ranges.items() if low == high}
        return self._solve(self._problem(start, ranges), {**start.values, **guess})

    def settled(self, start: Operating) -> Operating | None:
        """The operation once the controls have done their work, with no setpoint moved beyond its noise."""
        if exact := self.within(start, {}):
            return exact
        context, set_now = (
            self._context,
            {n: x for n in self.controls(start).manual if (x := start.values[n])},
        )
        dispatch = self._problem(
            start, {n: (x - context.noise(n) / 2, x + context.noise(n) / 2) for n, x in set_now.items()}
        )
        self._price_deviations(dispatch, set_now)
        return self._solve(dispatch, start.values)

    def best(self, start: Operating, ranges: Bounds, most_swaps: int = 1) -> Operating | None:
        """The best step of few changes, with at most `most_swaps` starts and as many stops."""
        dispatch, counts = self._counted(start, ranges, self.price_of_a_change(start))
        dispatch.draft.add_row(dict.fromkeys(counts.values(), 1.0), upper=MOST_CHANGES)
        for runs in (0, 1):
            switches = [
                count for name, count in counts.items() if sig.is_on(name) and start.values[name] == runs
            ]
            dispatch.draft.add_row(dict.fromkeys(switches, 1.0), upper=most_swaps)
        return self._solve(dispatch, start.values)

    def part_of_the_way(self, start: Operating, end: Operating, weight: float) -> Operating | None:
        """The best step of few changes towards `end`, if making each change in full earns `weight`."""
        ranges = self.towards(start, self.changes(start, end), end)
        dispatch, counts = self._counted(start, ranges, 0.0)
        dispatch.draft.add_row(dict.fromkeys(counts.values(), 1.0), upper=MOST_CHANGES)
        for name in ranges:
            dispatch.draft.cost[dispatch.column(name)] -= weight / (end.values[name] - start.values[name])
        return self._solve(dispatch, start.values)

    def shortest(self, start: Operating, made: Collection[str] = ()) -> Operating | None:
        """The step of fewest changes that meets every limit, and in which `made` reach their targets."""
        ranges = {**self.towards(start, self.changes(start, self.target)), **self.reaching(made)}
        size = abs(self._valuation.score(self.target)) + abs(self.gain(start, self.target)) + 1
        return self._solve(self._counted(start, ranges, size)[0], self.target.values)

    def _counted(
        self, start: Operating, ranges: Bounds, price: float
    ) -> tuple[DispatchProblem, dict[str, int]]:
        """The problem, with a priced 0-1 column for each signal that is 1 if the operator must move it."""
        dispatch, manual = self._problem(start, ranges), self.controls(start).manual
        draft = dispatch.draft
        counts = {
            n: draft.add_column(0, 1, price, integer=True) for n in ranges if sig.is_on(n) or n in manual
        }
        for name, ends in self._with_stops(start, ranges).items():
            here, switch = start.values[name], _switch_of(name)
            movers = {
                counts[n] for n in (name, switch) if n in counts and (n == name or start.values[switch])
            }
            for way in (end - here for end in ends if movers and abs(end - here) > _ROUNDING):
                room = _SLACK * self._context.scale(name) / abs(way)
                draft.add_row(
                    {dispatch.column(name): 1 / way} | dict.fromkeys(movers, -1.0), upper=here / way + room
                )
        return dispatch, counts

    def _with_stops(self, start: Operating, ranges: Bounds) -> dict[str, tuple[float, float]]:
        """The ranges, widened so that the setpoints of a unit that may stop can go to 0."""
        widened = dict(ranges)
        for name in self.controls(start).manual:
            if start.values.get(switch := _switch_of(name)) and switch in ranges:
                ends = (0.0, *ranges.get(name, (start.values[name],)))
                widened[name] = min(ends), max(ends)
        return widened

    def _problem(self, start: Operating, ranges: Bounds) -> DispatchProblem:
        context, switches = self._context, [unit.on for unit in self._plant.units.values()]
        hour = Period(context.period.time, 1.0, context.period.inputs)
        dispatch = DispatchProblem(context.cache, [hour], disaggregated=self._plant.units, linked=True)
        for name in switches:
            dispatch.draft.lower[dispatch.column(name)] = 0  # even a unit that always runs may be stopped
        staying = {name: (start.values[name],) * 2 for name in (*switches, *self.controls(start).manual)}
        limits = {**self.towards(start, context.period.holds), **staying, **self._with_stops(start, ranges)}
        # A header with no regulator may balance only if setpoints give a hair, which is priced.
        elastic = {n: x for n, (x, _) in staying.items() if x and not sig.is_on(n) and limits[n] == (x, x)}
        for name, (low, high) in limits.items():
            share = _SLACK if name in elastic else _ROUNDING
            room = 0.0 if sig.is_on(name) or not (low or high) else share * context.scale(name)
            dispatch.draft.narrow(dispatch.column(name), low - room, high + room)
        self._allow_shortfalls(dispatch)
        self._valuation.add_to(dispatch)
        self._price_deviations(dispatch, elastic)
        return dispatch

    def _price_deviations(self, dispatch: DispatchProblem, values: Values) -> None:
        """Make leaving these values dearer than anything that it could gain."""
        weight = _DEVIATION_PRICE * (abs(self._valuation.score(self.target)) + 1)
        for column, share in deviation_from(dispatch, values, self._context.actual.readings.scales).items():
            dispatch.draft.cost[column] = weight * share

    def _allow_shortfalls(self, dispatch: DispatchProblem) -> None:
        """Every step leaves just the target's imbalances, so that unmet demand is never a gain."""
        draft, cache = dispatch.draft, self._context.cache
        for bus, excess in self._imbalances.items():
            column = dispatch.column(f"{bus}:{'surplus' if excess > 0 else 'shortfall'}")
            draft.lower[column], draft.upper[column] = abs(excess) * (1 - 1e-6), abs(excess) * (1 + 1e-6)
        values = {**self._context.actual.values, **self._context.period.inputs, **self.target.values}
        for name, reserve in self._plant.reserves.items():
            sizes = {u: cache.capacity(u, reserve.bus, values) for u in self._plant.reserve_units(reserve)}
            shortfall = max(-cache.equations.reserve_margin(name, values, sizes), 0.0)
            draft.upper[dispatch.column(f"reserves.{name}:shortfall")] = shortfall * (1 + 1e-6)

    def _solve(self, dispatch: DispatchProblem, guess: Values) -> Operating | None:
        if (seconds := self._deadline - steady_seconds()) <= 0:
            raise OutOfTimeError
        options = replace(self._context.options, seconds=seconds, nodes=_NODES)
        try:
            point = minimise(dispatch.problem(), options, [dispatch.guess([guess])]).point
            operation = None if point is None else read_operation(dispatch, point, 0, {})
        except (InputError, RunError, NumericalError, UnboundedError):
            return None
        return priced(self._context, operation.values, operation.cost_per_hour) if operation else None

    def _find_controls(self, states: tuple[int, ...]) -> Controls:
        """A unit that runs throughout is a likelier regulator than one that is to start or stop."""
        ranked = sorted(zip(self._plant.units, states, strict=True), key=lambda unit: -unit[1])
        running = [name for name, state in ranked if state]
        return controls_of(
            self._plant, running, self._context.actual.readings.flows, self._context.period.holds
        )

    def _is_plain(self, name: str, value: float) -> bool:
        """Whether the way to the target is more than the meter's error, and the same from its reading."""
        actual, target = self._context.actual, self.target.values[name]
        if sig.is_on(name):
            return True
        is_untouched = abs(value - actual.values[name]) <= _UNMOVED * self._context.scale(name)
        reading = actual.readings.flows.get(name, value) if is_untouched and not actual.misfit else value
        deviation = actual.readings.meters({name: reading})[name].deviation
        is_same_way = (target - value) * (target - reading) > 0
        return is_same_way and min(abs(target - value), abs(target - reading)) > deviation


def _switch_of(signal: str) -> str:
    return sig.on(sig.owner(signal))
