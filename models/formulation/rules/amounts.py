"""Terms on the amount bought in a day or a billing month: allowances, take-or-pay and tiers.

Take-or-pay is owed in proportion to the hours that are known, so that a part of a month bears its part.
A rolling schedule pays, for each unit of a monthly amount, what the state's `month_outlook` says that it is
worth to the rest of the month. Without that, it keeps to its own share of what is left.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.base import Breach, Horizon, Rule
from plantdispatch.models.formulation.rules.billing_rows import (
    add_pieces,
    largest_purchase,
    slopes_from,
)
from plantdispatch.models.plant.billing import BillingSpan, Contract, Slopes, billing_of, cost_along
from plantdispatch.models.plant.equations import Expression, Values
from plantdispatch.models.plant.plant_state import AmountOutlook, PlantState, Purchases
from plantdispatch.models.plant.results import Step
from plantdispatch.models.plant.verification import TOLERANCE

CONTRACTS = "contracts"  # the kind of money that this rule charges


@dataclass(frozen=True)
class _Part:
    """The part of a horizon that falls in one day or month. It stands for `share` of what is left of that."""

    contract: Contract
    span: BillingSpan
    hours: dict[int, float]  # by step
    weighted: dict[int, float]  # those hours times each period's weight
    known: Purchases  # before the horizon
    outlook: AmountOutlook | None  # on the month beyond the horizon
    share: float
    obligation: float  # under take-or-pay, by the end

    def room(self, amount: float) -> float:
        """What the part may buy before the day's or month's total is headed for `amount`."""
        return (amount - self.known.bought) * self.share

    def name(self, key: str) -> str:
        return sig.join(self.contract.market, f"{key}_per_{self.contract.per}")


class AmountContracts(Rule):
    """Rows: `MARKET.max_buy_per_day`, `take_or_pay_per_day` and `tiers_per_day`, and the same per month.

    With an outlook, `MARKET.worth_per_month` takes the place of the last two.
    """

    @cached_property
    def _contracts(self) -> list[Contract]:
        return billing_of(self.plant).contracts

    @property
    def applies(self) -> bool:
        return bool(self._contracts)

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        for contract in self._contracts:
            for part in _parts(contract, horizon):
                _add_allowance(dispatch, part)
                if part.outlook:
                    _add_outlook(dispatch, part, part.outlook)
                else:
                    _add_take_or_pay(dispatch, part)
                    slopes = slopes_from(contract.slopes(part.span), part.known.bought, part.share)
                    _add_prices(dispatch, part, part.name("tiers"), slopes)

    def hold_first_step(self, present: DispatchProblem, horizon: Horizon, steps: Sequence[Step]) -> None:
        """The first purchase stays as planned, unless no term is within its reach."""
        for contract in self._contracts:
            buy = sig.buy(contract.market)
            for part in (part for part in _parts(contract, horizon) if 0 in part.hours):
                planned = sum(steps[step].values[buy] * hours for step, hours in part.weighted.items())
                tiers = [start for start, extra in contract.slopes(part.span) if extra]
                ceilings = tiers if contract.terms.most is None else [*tiers, contract.terms.most]
                spare = min((part.room(amount) - planned for amount in ceilings), default=np.inf)
                beyond = planned - part.room(part.obligation) if part.obligation else np.inf
                flow, hours = steps[0].values[buy], part.hours[0]
                is_priced = part.outlook and (any(part.outlook.prices) or part.outlook.most is not None)
                if not is_priced and min(spare, beyond) > TOLERANCE * max(planned, 1):
                    present.draft.narrow(present.column(buy), flow - beyond / hours, flow + spare / hours)
                else:
                    present.hold_for_schedule(buy, flow)

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        """A reading gives the amount from the start of the day or month."""
        purchases = dict(state.purchases)
        for contract in self._contracts:
            if contract.signal in values and state.time:
                span = contract.span(state.time)
                bought, hours = max(values[contract.signal], 0), (state.time - span.start) / HOUR
                purchases[contract.signal] = replace(
                    so_far(state, contract, span), bought=bought, hours=hours
                )
        return replace(state, purchases=purchases)

    def advance(self, state: PlantState, hours: float, values: Values) -> PlantState:
        """The hours do not count for a market whose purchase is not among the values."""
        assert state.time
        purchases, costs = dict(state.purchases), dict(state.contract_costs)
        for contract in self._contracts:
            if (flow := values.get(sig.buy(contract.market))) is None:
                continue
            for span, shared in contract.spans(state.time, hours):
                before = so_far(replace(state, purchases=purchases), contract, span)
                purchases[contract.signal] = after = _bought(contract, span, before, shared, flow, values)
                slopes = contract.slopes(span)
                money = {
                    "take_or_pay": after.owed - before.owed,
                    "tiers": cost_along(slopes, after.bought) - cost_along(slopes, before.bought),
                }
                for term, rise in money.items():
                    key = sig.join(contract.market, term)
                    costs |= {key: costs.get(key, 0.0) + rise} if rise else {}
        return replace(state, purchases=purchases, contract_costs=costs)

    def charges(self, before: PlantState, after: PlantState) -> dict[str, float]:
        return {CONTRACTS: sum(after.contract_costs.values()) - sum(before.contract_costs.values())}

    def roll_to(self, state: PlantState, time: datetime) -> PlantState:
        current = {contract.signal: contract.span(time).start for contract in self._contracts}
        return replace(
            state, purchases={n: own for n, own in state.purchases.items() if own.start == current.get(n)}
        )

    def signals(self, state: PlantState) -> dict[str, float]:
        known = state.purchases
        return {c.signal: known[c.signal].bought if c.signal in known else 0.0 for c in self._contracts}

    def breaches(
        self, dispatch: DispatchProblem, horizon: Horizon, steps: Sequence[Step]
    ) -> Iterator[Breach]:
        for contract in self._contracts:
            buy, most = sig.buy(contract.market), contract.terms.most
            for part in _parts(contract, horizon) if most is not None else ():
                planned = sum(steps[step].values[buy] * hours for step, hours in part.hours.items())
                allowed = max((most or 0.0) - part.known.bought, 0.0)
                if planned > allowed + TOLERANCE * max(allowed, sum(part.hours.values()), 1):
                    detail = f"{planned:g} is bought where {allowed:g} is left"
                    yield Breach(part.name("max_buy"), steps[max(part.hours)].time, detail)

    def warnings(self, horizon: Horizon, steps: Sequence[Step]) -> Iterator[str]:
        now = horizon.periods[0].time
        for contract in self._contracts:
            span = contract.span(now)
            known = so_far(horizon.plant_state, contract, span)
            if known.hours < (now - span.start) / HOUR - 0.02 * span.hours:
                yield (
                    f"{contract.signal} leaves out the part of the {contract.per} that was not seen;"
                    " set or enter the true amount"
                )


def so_far(state: PlantState, contract: Contract, span: BillingSpan) -> Purchases:
    """What the state knows of the purchases in a day or month."""
    known = state.purchases.get(contract.signal)
    return known if known and known.start == span.start else Purchases(span.start)


def _bought(
    contract: Contract, span: BillingSpan, before: Purchases, hours: float, flow: float, inputs: Values
) -> Purchases:
    after = replace(before, bought=before.bought + flow * hours, hours=before.hours + hours)
    if not contract.terms.take_or_pay:
        return after
    market = contract.plant.markets[contract.market]
    assert market.buy_price
    price = market.take_or_pay_price
    if price is not None or (price := Expression("", market.buy_price).known_at(inputs)) is not None:
        priced = before.priced_hours + hours
        mean = before.mean_price + (price - before.mean_price) * hours / priced
        after = replace(after, priced_hours=priced, mean_price=mean)
    shortfall = contract.terms.take_or_pay * min(after.hours / span.hours, 1.0) - after.bought
    return replace(after, owed=max(shortfall, 0.0) * max(after.mean_price, 0.0))


def _parts(contract: Contract, horizon: Horizon) -> Iterator[_Part]:
    periods, state = horizon.periods, horizon.plant_state
    spans: dict[BillingSpan, dict[int, float]] = defaultdict(dict)
    for step, period in enumerate(periods):
        for span, shared in contract.spans(period.time, period.hours):
            spans[span] |= {step: shared} if shared > 1e-9 else {}
    end = periods[-1].time + periods[-1].hours * HOUR
    for span, hours in (each for each in spans.items() if each[1]):
        weighted = {step: own * periods[step].weight for step, own in hours.items()}
        left = (span.end - max(span.start, periods[0].time)) / HOUR
        if horizon.is_final:
            left = sum(hours.values())
        outlook = _outlook_from(state, contract, end) if end < span.end and not horizon.is_final else None
        known = so_far(state, contract, span)
        obligation = contract.terms.take_or_pay * min((known.hours + left) / span.hours, 1.0)
        share = sum(weighted.values()) / left if outlook is None else 1.0
        yield _Part(contract, span, hours, weighted, known, outlook, share, obligation)


def _outlook_from(state: PlantState, contract: Contract, moment: datetime) -> AmountOutlook | None:
    """The outlook on the month after `moment`, allowing for what it planned to buy since it was made."""
    month = state.month_outlook
    own = month.amounts.get(contract.signal) if month else None
    if not (own and month and month.start and contract.span(month.start) == contract.span(moment)):
        return None
    since = own.flow * ((moment - month.start) / HOUR)
    most = None if own.most is None else own.most + since
    return replace(own, amounts=[amount + since for amount in own.amounts], most=most)


def _terms(dispatch: DispatchProblem, part: _Part, hours: dict[int, float]) -> dict[int, float]:
    return {dispatch.column(sig.buy(part.contract.market), step): own for step, own in hours.items()}


def _add_allowance(dispatch: DispatchProblem, part: _Part) -> None:
    """The allowance is never passed. What is kept for later is drawn on only if demand would go unmet."""
    if (most := part.contract.terms.most) is None:
        return
    name, step, left = part.name("max_buy"), min(part.hours), max(most - part.known.bought, 0.0)
    dispatch.add_row(name, step, _terms(dispatch, part, part.hours), upper=left, is_limit=True)
    kept = most if part.outlook is None or part.outlook.most is None else part.outlook.most
    if kept < most or abs(part.share - 1) > 1e-9 or part.weighted != part.hours:
        terms, room = _terms(dispatch, part, part.weighted), max(part.room(kept), 0.0)
        weight = 1 / max(most, 1.0)
        dispatch.add_row(
            f"{name} share", step, terms, upper=room, slack="margin", weight=weight, is_limit=True
        )


def _add_take_or_pay(dispatch: DispatchProblem, part: _Part) -> None:
    if not part.obligation or (owed := part.room(part.obligation)) <= 0:
        return
    purchases = part.known
    for step, hours in part.hours.items():
        purchases = _bought(part.contract, part.span, purchases, hours, 0.0, dispatch.periods[step].inputs)
    name, step = part.name("take_or_pay"), min(part.hours)
    shortfall = dispatch.add_column(f"{name} shortfall", step, cost=max(purchases.mean_price, 0.0))
    dispatch.add_row(name, step, _terms(dispatch, part, part.weighted) | {shortfall: 1}, owed, is_limit=True)


def _add_outlook(dispatch: DispatchProblem, part: _Part, outlook: AmountOutlook) -> None:
    """The outlook's prices hold the tiers and the take-or-pay of the whole month."""
    slopes = list(zip([-np.inf, *outlook.amounts[1:]], outlook.prices, strict=True))
    _add_prices(dispatch, part, part.name("worth"), slopes_from(slopes, part.known.bought))


def _add_prices(dispatch: DispatchProblem, part: _Part, name: str, slopes: Slopes) -> None:
    if not any(price for _, price in slopes):
        return
    step, hours = min(part.hours), sum(part.weighted.values())
    pieces = add_pieces(
        dispatch, name, step, slopes, lambda: hours * largest_purchase(dispatch, part.contract.market)
    )
    dispatch.add_row(name, step, _terms(dispatch, part, part.weighted) | dict.fromkeys(pieces, -1.0), 0, 0)
