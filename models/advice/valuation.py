"""An operation's cost as one mean rate, with starts, stores and peaks spread over the time they serve.

- A start or a stop is spread over the time for which the schedule then runs or rests the unit. A stop also
  bears the start that it makes necessary.
- Stored energy is valued halfway between its worth now and its worth when the schedule next uses or replaces
  it, so that a cycle's gain is shared between the hours of charging and of drawing.
- A higher peak is spread over the hours, in the rest of the month, in which purchases must be held down.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.dispatch.mixing import mixing_cost
from plantdispatch.models.dispatch.steady import best_operation
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.demand_charge import DEMAND_CHARGES
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.billing import billing_month, billing_of
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.plant.equations import Values, inflow
from plantdispatch.models.plant.results import Period, Step

_SHORTEST_SPREAD_HOURS = 0.5
_TIE_BREAK = 1e-4  # the weight of cost, against another objective of the same size


class Operating(NamedTuple):
    """The plant's decisions, and their running cost in money per hour."""

    values: Values
    cost: float


def priced(context: AdviceContext, values: Values, cost: float) -> Operating:
    """An operation that was solved at the present mix of each bus, and is charged for changing it."""
    return Operating(values, cost + mixing_cost(context.cache.equations, context.period, values))


class NewPeak(NamedTuple):
    """What it would cost to go on buying as the plant does, rather than as advised."""

    above: float  # the advised purchase
    charge: float  # money, once
    rate: float  # money per hour, for each unit bought above the advised purchase


class Valuation:
    """Prices operations against the plant as it is. Only differences between two of them have a meaning."""

    def __init__(self, context: AdviceContext) -> None:
        self._context, self._plant, self._rules = context, context.plant, TimeRules(context.plant)
        self._now, self._advised = context.actual.values, context.advice.values

    def money(self, operation: Operating) -> float:
        """Money per hour."""
        values = operation.values
        peaks = sum(peak.rate * max(values[buy] - peak.above, 0.0) for buy, peak in self.peaks.items())
        return operation.cost + peaks + sum(price * values[name] for name, price in self._prices.items())

    def score(self, operation: Operating) -> float:
        """What the advice minimises, per hour: money, or the plant's other objective."""
        goal = self._context.goal
        return sum(operation.values[name] for name in goal) if goal else self.money(operation)

    def add_to(self, dispatch: DispatchProblem, *, may_set_peak: bool = False) -> None:
        """Make `score` the cost of a problem of one hour, and keep purchases from making a new peak."""
        draft, context = dispatch.draft, self._context
        for name, price in self._prices.items():
            draft.cost[dispatch.column(name)] += price
        for buy, peak in self.peaks.items():
            excess = draft.add_column(cost=peak.rate)
            draft.add_row({dispatch.column(buy): 1, excess: -1}, upper=peak.above)
        for buy, most in () if may_set_peak else self._most_bought:
            draft.narrow(dispatch.column(buy), 0, most + 1e-6 * context.scale(buy))
        if context.goal:
            weight = (
                _TIE_BREAK * self.score(Operating(self._advised, 0)) / (context.advice.cost_per_hour or 1)
            )
            draft.cost[:] = [abs(weight) * cost for cost in draft.cost]
            for name in context.goal:
                draft.cost[dispatch.column(name)] += 1

    def stored(self, values: Values) -> float:
        """The worth of what goes into the stores, less what comes out, in money per hour."""
        return sum(value * inflow(self._plant, name, values) for name, value in self.contents.items())

    @cached_property
    def contents(self) -> dict[str, float]:
        """Money for a unit of each store's content."""
        return {name: self._content_value(name) for name in self._plant.stores}

    @cached_property
    def peaks(self) -> dict[str, NewPeak]:
        """By purchase, where the plant is setting a peak that the advice avoids."""
        found = {}
        for buy in map(sig.buy, self._plant.markets):
            now, advised = self._now[buy], self._advised[buy]
            if now - advised > self._plant.savings.accuracy_of(buy) * now:
                charge = self._charges({buy: now}, DEMAND_CHARGES) - self._charges(
                    {buy: advised}, DEMAND_CHARGES
                )
                if charge > 0:
                    found[buy] = NewPeak(
                        advised, charge, charge / self._hours_held_down(buy) / (now - advised)
                    )
        return found

    @cached_property
    def _prices(self) -> dict[str, float]:
        """Money per hour for each unit of a run state or a store's flow."""
        units = (unit for unit in self._plant.units.values() if unit.is_time_coupled and unit.form.switchable)
        prices = {unit.on: self._switching(unit) * (-1 if self._now[unit.on] else 1) for unit in units}
        for name, value in self.contents.items():
            idle = dict.fromkeys(sig.store_flows(name), 0.0)
            prices |= {flow: -value * inflow(self._plant, name, idle | {flow: 1.0}) for flow in idle}
        return prices

    def _switching(self, unit: Unit) -> float:
        """Money per hour for starting the unit now, or for stopping it if it runs."""
        on, later = not self._now[unit.on], self._context.later
        stretch = list(takewhile(lambda step: bool(step.values[unit.on]) == on, later))
        hours = self._context.period.hours + sum(step.hours for step in stretch)
        cost = self._charges({unit.on: float(on)}, "starts", "stops") - self._charges({}, "starts", "stops")
        if not on and len(stretch) < len(later):
            cost += unit.form.start_cost
        least = (unit.form.min_up if on else unit.form.min_down) / HOUR
        return cost / max(hours, least, _SHORTEST_SPREAD_HOURS)

    def _charges(self, changed: Values, *kinds: str) -> float:
        """What an hour of the present operation, with these changes, would incur of some kinds of charge."""
        if not self._rules.each:
            return 0.0
        _, charges = self._rules.advance(self._context.plant_state, 1.0, {**self._now, **changed})
        return sum(charges.get(kind, 0.0) for kind in kinds)

    def _hours_held_down(self, buy: str) -> float:
        """The rest of the month, times the share of the schedule in which the purchase is at its cap."""
        period, later = self._context.period, self._context.later
        capped = sum(step.hours for step in later if step.values[buy] >= 0.99 * self._advised[buy])
        share = (period.hours + capped) / (period.hours + sum(step.hours for step in later))
        month = billing_month(self._plant, sig.owner(buy), period.time)
        return max(share * (month.end - period.time) / HOUR, 1.0)

    @cached_property
    def _most_bought(self) -> list[tuple[str, float]]:
        return [
            (buy, max(self._now[buy], self._advised[buy], min(self._billed(name), default=0.0)))
            for name in self._rationed_markets()
            if (buy := sig.buy(name))
        ]

    def _billed(self, market: str) -> list[float]:
        """The peak that is billed already, for each of the market's demand charges that is in force."""
        state, hours = self._context.plant_state, self._context.period.hours
        return [charge.billed(state) for charge in billing_of(self._plant).in_force(state, market, hours)]

    def _rationed_markets(self) -> Iterator[str]:
        """Those with a demand charge, and those that share a bus with a dearer one, as a tier does."""
        equations, markets = self._context.cache.equations, self._plant.markets
        idle = {**self._now, **{side: 0.0 for name in markets for side in sig.trades(name)}}
        prices = {name: cost.at(idle | {sig.buy(name): 1.0}) for name, cost in equations.market_costs.items()}
        for name, market in markets.items():
            rivals = (prices[other] for other, rival in markets.items() if rival.bus == market.bus)
            is_tier = self._plant.is_time_coupled and max(rivals) > prices[name]
            if is_tier or self._billed(name):
                yield name

    def _content_value(self, name: str) -> float:
        context, usual = self._context, self._context.store_values.get(name, 0.0)
        more = inflow(self._plant, name, self._advised) - inflow(self._plant, name, self._now)
        if abs(more) < context.noise(sig.charge(name)) / 4:
            return usual
        if (step := turning_step(context, name, will_fill=more < 0)) is None:
            return usual
        as_now = {flow: self._now[flow] for flow in sig.store_flows(name)}
        now = self._flow_value(name, context.period, self._advised, as_now)
        later = Period(step.time, step.hours, step.inputs)
        then = self._flow_value(name, later, step.values, dict.fromkeys(as_now, 0.0))
        return usual if now is None or then is None else (now + then) / 2

    def _flow_value(self, name: str, period: Period, planned: Values, other: Values) -> float | None:
        """The running cost of a unit of content, between a store's planned flows and `other` ones."""
        plant, context = self._plant, self._context
        holds = {unit.on: planned[unit.on] for unit in plant.units.values() if unit.form.switchable}
        holds |= {flow: planned[flow] for store in plant.stores for flow in sig.store_flows(store)}
        options = replace(context.options, seconds=context.options.seconds / 10, nodes=0)
        try:
            first, second = (
                best_operation(
                    context.cache,
                    Period(period.time, 1.0, period.inputs, each),
                    options,
                    objective="cost",
                    hints=[planned],
                    explain=False,
                )
                for each in (holds, holds | dict(other))
            )
        except (InputError, RunError):
            return None
        if first.imbalances or second.imbalances:
            return None
        return (first.cost_per_hour - second.cost_per_hour) / (
            inflow(plant, name, planned) - inflow(plant, name, other)
        )


def turning_step(context: AdviceContext, store: str, *, will_fill: bool) -> Step | None:
    """The schedule's next step that charges the store, or that draws on it."""
    flow = sig.charge(store) if will_fill else sig.discharge(store)
    return next((step for step in context.later if step.values[flow] > context.noise(flow) / 4), None)
