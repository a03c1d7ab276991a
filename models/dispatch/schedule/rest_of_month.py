"""Plans the rest of the billing month, so that a short schedule can price a peak or an allowance.

One usual day stands for all the remaining days that are billed alike. Being a mean, it has lower peaks than
real days. That errs on the safe side: a peak held too low costs some fuel, but one let go costs its charge.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import accumulate, groupby, pairwise

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.dispatch.feasibility_relaxation import solve_or_relax
from plantdispatch.models.dispatch.schedule.budget import most_steps, schedule_options
from plantdispatch.models.dispatch.schedule.planner import schedule_problem
from plantdispatch.models.dispatch.schedule.time_grid import coarsened
from plantdispatch.models.forecast.usual_days import UsualDays
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, with_outages
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.formulation.policies import policy_goals
from plantdispatch.models.formulation.rules.amounts import so_far
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.billing import (
    BillingSpan,
    Contract,
    billing_month,
    billing_of,
    cost_along,
    day_at,
)
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import AmountOutlook, MonthOutlook, PlantState, UnitStatus
from plantdispatch.models.plant.results import Period
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.spec.tariffs import moments_on

_LONGEST_KEPT, _SHORTEST_KEPT = 24 * HOUR, HOUR
_MOST_KINDS_OF_DAY = 6
_STEPS_IN_A_DAY = 12
_SOONER = 1e-3  # of a price: on a tie buy now, since the later need may not come
_TRIALS = (-1.0, -0.3, 0.0, 0.3, 1.0, 3.0)  # days' purchases, beside the amount that is expected


@dataclass(frozen=True)
class _Outcome:
    cost: float
    is_balanced: bool
    buys: dict[str, list[float]]  # by market and step


def is_outlook_due(plant: Plant, horizon: Horizon) -> bool:
    """Whether the state's outlook is missing or old. It is renewed more often as the month runs out."""
    end, outlook = _end_of(horizon), horizon.plant_state.month_outlook
    if horizon.is_final or not (months := _months(plant, end)):
        return False
    if outlook is None or outlook.start is None or outlook.plant_version != plant.version:
        return True
    kept = min(max((min(month.end for month in months) - end) / 4, _SHORTEST_KEPT), _LONGEST_KEPT)
    return abs(end - outlook.start) >= kept or months != _months(plant, outlook.start)


def month_outlook(
    cache: ModelCache, horizon: Horizon, usual: UsualDays, options: SolveOptions, *, as_baseline: bool
) -> MonthOutlook:
    """What the month beyond the horizon is expected to do. A term with no plan behind it is left out."""
    plant, start = cache.plant, _end_of(horizon)
    billing, outlook = billing_of(plant), MonthOutlook(start, plant.version)
    for month, markets in _months(plant, start).items():
        contracts = [c for c in billing.contracts if c.per == "month" and c.market in markets]
        each = replace(options, seconds=options.seconds / (1 + len(_TRIALS) * len(contracts)))
        try:
            rest = _Rest(cache, horizon, _periods(cache, horizon, usual, month), each, as_baseline)
            state = rest.at_even_pace(contracts)
            outcome = rest.solve(state)
            for charge in (charge for charge in billing.charges if charge.market in markets):
                steps = zip(rest.periods, outcome.buys[charge.market], strict=True)
                billed = (buy for period, buy in steps if any(charge.windows(period.time, period.hours)))
                outlook.peaks[charge.key] = {month.month: max(billed, default=0.0)}
            for contract in contracts:
                if valued := rest.value_of(contract, state, outcome):
                    outlook.amounts[contract.signal] = valued
        except (InputError, RunError):
            continue
    return outlook


class _Rest:
    """The weighted periods from a horizon's end to the month's."""

    def __init__(
        self,
        cache: ModelCache,
        horizon: Horizon,
        periods: list[Period],
        options: SolveOptions,
        as_baseline: bool,
    ) -> None:
        self._cache, self._options, self._as_baseline = cache, options, as_baseline
        self.periods, self._start = periods, periods[0].time
        self._hours = sum(period.hours * period.weight for period in periods)
        state = TimeRules(cache.plant).roll_to(horizon.plant_state, self._start)
        runs = {name: UnitStatus(run.on) for name, run in state.runs.items()}
        self._state = replace(state, runs=runs, setpoints={}, windows={}, month_outlook=MonthOutlook())
        self._now = horizon.periods[0].time

    def at_even_pace(self, contracts: Sequence[Contract]) -> PlantState:
        """The state at the horizon's end, if the horizon takes its share of each contract's amount."""
        purchases = dict(self._state.purchases)
        for contract in contracts:
            span = contract.span(self._start)
            known, hours = so_far(self._state, contract, span), self._hours_before(span)
            left = max(_size(contract, span) - known.bought, 0.0)
            bought = known.bought + left * hours / (hours + self._hours)
            purchases[contract.signal] = replace(known, bought=bought, hours=known.hours + hours)
        return replace(self._state, purchases=purchases)

    def solve(self, state: PlantState) -> _Outcome:
        """Raises InputError or RunError."""
        plant = self._cache.plant
        rest = Horizon(self.periods, state, is_quick=True)
        dispatch = schedule_problem(self._cache, rest, as_baseline=self._as_baseline)
        _close_each_day(dispatch)
        goals = (
            policy_goals(dispatch) if self._as_baseline else objective_goals(dispatch, plant.advice.objective)
        )
        answer = solve_or_relax(dispatch, goals, schedule_options(self._cache, rest, self._options))
        steps = range(len(self.periods))
        buys = {
            m: [float(answer.point[dispatch.column(sig.buy(m), n)]) for n in steps] for m in plant.markets
        }
        return _Outcome(answer.outcomes[-1].objective, not answer.relaxed, buys)

    def value_of(self, contract: Contract, state: PlantState, usual: _Outcome) -> AmountOutlook | None:
        """Solves the rest again for several amounts bought before it."""
        span, known = contract.span(self._start), state.purchases[contract.signal]
        steps = zip(self.periods, usual.buys[contract.market], strict=True)
        flow = sum(buy * period.hours * period.weight for period, buy in steps) / self._hours
        day = max(flow, _size(contract, span) / span.hours) * max(self._hours_before(span), 24)
        most = contract.terms.most
        amounts = {known.bought + days * day for days in _TRIALS}
        costs: dict[float, float] = {}
        ceiling = None
        for amount in sorted(amounts if most is None else {min(amount, most) for amount in amounts}):
            purchases = state.purchases | {contract.signal: replace(known, bought=amount)}
            outcome = usual if amount == known.bought else self.solve(replace(state, purchases=purchases))
            if not outcome.is_balanced:
                ceiling = max(costs, default=None)
                break
            costs[amount] = outcome.cost + cost_along(contract.slopes(span), amount)
        if len(costs) < 2:
            return None
        prices = [(costs[high] - costs[low]) / (high - low) for low, high in pairwise(costs)]
        if all(low[1] <= high[1] for low, high in pairwise(contract.slopes(span))):
            prices = list(accumulate(prices, max))  # a dip would only be the searches' gaps
        prices = [round(price - _SOONER * abs(price), 7) for price in prices]
        return AmountOutlook(list(costs)[:-1], prices, flow, ceiling)

    def _hours_before(self, span: BillingSpan) -> float:
        return (self._start - max(span.start, self._now)) / HOUR


def _end_of(horizon: Horizon) -> datetime:
    return horizon.periods[-1].time + horizon.periods[-1].hours * HOUR


def _months(plant: Plant, moment: datetime) -> dict[BillingSpan, list[str]]:
    """The billing months that hold `moment`, each with its markets that have monthly terms."""
    months = defaultdict(list)
    for name in billing_of(plant).monthly_markets:
        months[billing_month(plant, name, moment)].append(name)
    return months


def _size(contract: Contract, span: BillingSpan) -> float:
    """The smallest amount at which the contract's terms change."""
    edges = [contract.terms.most, contract.terms.take_or_pay, *(start for start, _ in contract.slopes(span))]
    return min(filter(None, edges), default=0.0)


def _periods(cache: ModelCache, horizon: Horizon, usual: UsualDays, month: BillingSpan) -> list[Period]:
    """The rest of the horizon's last day, and then one day of each kind with the weight of its kind."""
    plant, start, present = cache.plant, _end_of(horizon), horizon.periods[0]
    steady = present.inputs | {unit.available: 1.0 for unit in plant.units.values()}
    days = [day_at(plant, start)._replace(start=start)]
    while days[-1].end < month.end:
        days.append(day_at(plant, days[-1].end))
    kinds = defaultdict(list)
    for day in days[1:]:
        kinds[_kind_of(plant, day)].append(day)
    groups = sorted(kinds.values(), key=len, reverse=True)
    for rare in groups[_MOST_KINDS_OF_DAY:]:
        groups[0] += rare
    groups = [days[:1], *sorted(groups[:_MOST_KINDS_OF_DAY])]
    most = min(max((most_steps(cache) or 999) // len(groups), 4), _STEPS_IN_A_DAY)
    periods = []
    for group in groups:
        weight = sum(day.hours for day in group) / group[0].hours
        own = [with_outages(cache, period) for period in _usual_day(plant, group[0], steady, usual)]
        periods += [replace(period, weight=weight) for period in coarsened(plant, own, most)]
    return periods


def _kind_of(plant: Plant, day: BillingSpan) -> tuple[object, ...]:
    """A value that two days share if they have the same inputs, charges and planned outages."""
    when, calendar, billing = day.first_day, plant.calendar, billing_of(plant)
    rates = (rate.applies_on(when, calendar) for tariff in plant.tariffs.values() for rate in tariff.rates)
    hours = (sum((b - a for a, b in c.spans(day.start, day.end)), timedelta()) for c in billing.charges)
    out = (unit.in_outage(day.start, day.end) for unit in plant.units.values())
    return calendar.is_workday(when), *rates, *hours, *out


def _usual_day(
    plant: Plant, day: BillingSpan, steady: Mapping[str, float], usual: UsualDays
) -> Iterator[Period]:
    """Tariffs by the clock are known, unless their inputs are read; `usual` has the others that vary."""
    zone, workday = plant.timezone, plant.calendar.is_workday(day.first_day)
    prices = {
        name: list(tariff.prices_on(day.first_day, plant.calendar, zone))
        for name, tariff in plant.tariffs.items()
        if tariff.file is None and name not in usual.means
    }
    edges = {day.start, day.end, *(t for t in moments_on(day.first_day, set(range(0, 1440, 60)), zone))}
    edges = {edge for edge in edges if edge.astimezone(zone).minute == 0 or edge == day.start}
    edges |= {next(run)[0] for own in prices.values() for _, run in groupby(own, lambda change: change[1])}
    edges |= {
        edge for c in billing_of(plant).charges for span in c.spans(day.start, day.end) for edge in span
    }
    for begins, ends in pairwise(sorted(edge for edge in edges if day.start <= edge <= day.end)):
        known = {name: [price for time, price in own if time <= begins][-1] for name, own in prices.items()}
        learnt = usual.at(begins.astimezone(zone).hour, workday=workday)
        yield Period(begins, (ends - begins) / HOUR, {**steady, **learnt, **known})


def _close_each_day(dispatch: DispatchProblem) -> None:
    """A day that stands for many must put back what it draws from a store."""
    plant = dispatch.plant
    for _, day in groupby(enumerate(dispatch.periods), lambda step: day_at(plant, step[1].time)):
        steps = list(day)
        for name, store in plant.stores.items() if steps[0][1].weight > 1 else ():
            gains = {
                sig.charge(name): store.charge_efficiency,
                sig.discharge(name): -1 / store.discharge_efficiency,
            }
            terms = {
                dispatch.column(flow, n): gain * p.hours for n, p in steps for flow, gain in gains.items()
            }
            dispatch.add_row(f"{name} refilled", steps[0][0], terms, lower=0)
