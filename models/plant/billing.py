"""A supplier's bill as arithmetic: billing periods, demand windows, ratchets, tiers and take-or-pay."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache, partial
from itertools import pairwise
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import ANY_TIME, HOUR
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.spec.markets import (
    AmountTerms,
    BillingPeriod,
    DemandCharge,
    amount_signal,
    peak_signal,
)
from plantdispatch.models.spec.tariffs import moments_on

Slopes = Sequence[tuple[float, float]]  # a piecewise-linear cost: where each piece begins, and its price
_DAY = timedelta(days=1)


class BillingSpan(NamedTuple):
    """One day or billing month, with its ends in UTC."""

    start: datetime
    end: datetime
    first_day: date

    @property
    def hours(self) -> float:
        return (self.end - self.start) / HOUR

    @property
    def month(self) -> str:
        """The month in which it begins, as in "2026-01"."""
        return f"{self.first_day:%Y-%m}"


def billing_month(plant: Plant, market: str, moment: datetime) -> BillingSpan:
    """The market's billing month that holds `moment`."""
    return _span_at(moment, plant.timezone, plant.markets[market].billing_day)


def day_at(plant: Plant, moment: datetime) -> BillingSpan:
    """The day of the plant's calendar that holds `moment`."""
    return _span_at(moment, plant.timezone, None)


def _span_at(moment: datetime, zone: ZoneInfo, billing_day: int | None) -> BillingSpan:
    span = _span_of(moment.astimezone(zone).date(), zone, billing_day)
    # Clocks that go back across midnight show the old day again.
    return span if moment < span.end else _span_at(moment + HOUR, zone, billing_day)


@lru_cache(maxsize=4096)
def _span_of(day: date, zone: ZoneInfo, billing_day: int | None) -> BillingSpan:
    """The day itself, or its billing month. In a month too short for it, the billing day is the last."""
    first, following = day, day + _DAY
    if billing_day:
        ones = [date.fromisoformat(f"{month_after(f'{day:%Y-%m}', n)}-01") for n in (-1, 0, 1, 2)]
        starts = [min(one + (billing_day - 1) * _DAY, after - _DAY) for one, after in pairwise(ones)]
        first, following = next(pair for pair in pairwise(starts) if day < pair[1])
    start, end = (datetime.combine(each, time(), zone).astimezone(UTC) for each in (first, following))
    return BillingSpan(start, end, first)


def month_after(month: str, count: int) -> str:
    """The month that comes `count` after one such as "2026-01"."""
    year, number = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year:04}-{number + 1:02}"


def cost_along(slopes: Slopes, quantity: float) -> float:
    """The piecewise-linear cost of a quantity. It is 0 where the first piece begins."""
    ends = [*(start for start, _ in slopes[1:]), inf]
    pieces = zip(slopes, ends, strict=True)
    return sum(price * max(min(quantity, end) - start, 0.0) for (start, price), end in pieces)


class Charge:
    """One demand charge of one market. `key` names it in a `PlantState`, and `signal` is its peak so far."""

    def __init__(self, plant: Plant, market: str, name: str, terms: DemandCharge) -> None:
        self.plant, self.market, self.name, self.terms = plant, market, name, terms
        self.key, self.signal = sig.join(market, name) if name else market, peak_signal(market, name)
        self.window = terms.window or plant.markets[market].demand_window
        self.slopes = [(0.0, terms.price), *((tier.above, tier.price) for tier in terms.tiers)]
        self._spans_on = lru_cache(maxsize=512)(self._work_out_spans)
        self.windows = lru_cache(maxsize=512)(lambda start, hours: tuple(self._windows(start, hours)))
        self.month = lru_cache(maxsize=512)(partial(billing_month, plant, market))

    def cost(self, peak: float) -> float:
        """The month's charge on a billed peak."""
        return cost_along(self.slopes, peak)

    def past_peaks(self, state: PlantState) -> dict[str, float]:
        """Earlier months' peaks. Those in the plant file outrank those that were recorded."""
        return state.past_peaks.get(self.key, {}) | (self.terms.ratchet.peaks if self.terms.ratchet else {})

    def floor(self, month: str, peaks: Mapping[str, float]) -> float:
        """The least peak that is billed in a month: the contract power, or the ratchet on `peaks`."""
        if not (ratchet := self.terms.ratchet):
            return self.terms.contract_power
        first = month_after(month, -ratchet.months)
        highest = max((peak for when, peak in peaks.items() if first <= when < month), default=0.0)
        return max(self.terms.contract_power, ratchet.share * highest)

    def billed(self, state: PlantState) -> float:
        """The peak that the state's month is billed for already."""
        floor = self.floor(self.month(state.time or ANY_TIME).month, self.past_peaks(state))
        return max(state.peaks.get(self.key, 0.0), floor)

    def applies_in(self, month: BillingSpan) -> bool:
        """Whether any of its times falls in the month. If none does, not even its floor is billed."""
        return next(self.spans(month.start, month.end), None) is not None

    def spans(self, start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
        """The parts of a span of time in which the charge applies."""
        first, last = (moment.astimezone(self.plant.timezone).date() for moment in (start, end))
        for count in range((last - first).days + 1):
            for begins, ends in self._spans_on(first + count * _DAY):
                if begins < end and start < ends:
                    yield max(begins, start), min(ends, end)

    def _windows(self, start: datetime, hours: float) -> Iterator[tuple[datetime, float]]:
        """The start of each window that a period touches, and the hours that they share.

        Windows keep to the local clock. Of a run that the period covers whole, the first and last are given.
        """
        length = self.window
        for begins, ends in self.spans(start, start + hours * HOUR):
            clock = begins.astimezone(self.plant.timezone)
            past = timedelta(minutes=clock.minute, seconds=clock.second, microseconds=clock.microsecond)
            first = begins - past % length
            count = -((first - ends) // length)
            for opens in (first + n * length for n in sorted({0, 1, count - 1}) if n < count):
                yield opens, (min(opens + length, ends) - max(opens, begins)) / HOUR

    def _work_out_spans(self, day: date) -> list[tuple[datetime, datetime]]:
        terms, zone, calendar = self.terms, self.plant.timezone, self.plant.calendar
        choices = [times for times in terms.times or [terms] if times.applies_on(day, calendar)]
        if not (choices and terms.applies_on(day, calendar)):
            return []
        moments = moments_on(day, terms.edges.union(*(times.edges for times in choices)), zone)
        spans: list[tuple[datetime, datetime]] = []
        for begins, ends in pairwise([*moments, _span_of(day, zone, None).end]):
            minute = (clock := begins.astimezone(zone)).hour * 60 + clock.minute
            if terms.applies_at(minute) and any(times.applies_at(minute) for times in choices):
                spans.append((spans.pop()[0] if spans and spans[-1][1] == begins else begins, ends))
        return spans


class Contract(NamedTuple):
    """A market's terms on the amount bought in each day, or in each billing month."""

    plant: Plant
    market: str
    per: BillingPeriod
    terms: AmountTerms

    @property
    def signal(self) -> str:
        """The signal of the amount so far, which also names it in a `PlantState`."""
        return amount_signal(self.market, self.per)

    def span(self, moment: datetime) -> BillingSpan:
        """The day or billing month that holds `moment`."""
        billing_day = self.plant.markets[self.market].billing_day if self.per == "month" else None
        return _span_at(moment, self.plant.timezone, billing_day)

    def spans(self, start: datetime, hours: float) -> Iterator[tuple[BillingSpan, float]]:
        """Each day or month that a period touches, and the hours that they share."""
        end = start + hours * HOUR
        while start < end:
            span = self.span(start)
            yield span, (min(span.end, end) - start) / HOUR
            start = span.end

    def slopes(self, span: BillingSpan) -> Slopes:
        """What the tiers add to the price as the amount grows."""
        month = span.first_day.month
        return [(0.0, 0.0), *((t.above, t.extra) for t in self.terms.tiers if month in (t.months or [month]))]


class Billing:
    """The demand charges and the contracts on amounts of one plant. Get it from `billing_of`."""

    def __init__(self, plant: Plant) -> None:
        markets = plant.markets.items()
        self.plant = plant
        self.charges = [Charge(plant, m, *named) for m, market in markets for named in market.charges.items()]
        self.contracts = [
            Contract(plant, m, *own) for m, market in markets for own in market.amount_terms.items()
        ]
        self.monthly_markets = [m for m, own in markets if own.charges or "month" in own.amount_terms]

    def month_at(self, moment: datetime) -> BillingSpan:
        """The billing month of the first market that has monthly terms, or else the calendar month."""
        days = (self.plant.markets[name].billing_day for name in self.monthly_markets)
        return _span_at(moment, self.plant.timezone, next(days, 1))

    def terms_in_force(self, start: datetime, hours: float) -> list[object]:
        """A value that is the same for two periods only if they are billed alike."""
        charges = [(charge.month(start), bool(charge.windows(start, hours))) for charge in self.charges]
        return [*charges, *(contract.span(start) for contract in self.contracts)]

    def in_force(self, state: PlantState, market: str, hours: float) -> list[Charge]:
        """The market's demand charges that apply in the hours from the state's time."""
        start, own = state.time, [charge for charge in self.charges if charge.market == market]
        return [charge for charge in own if start is None or any(charge.spans(start, start + hours * HOUR))]


_KNOWN: dict[int, Billing] = {}  # by the identity of the plant, which each keeps alive
_MOST_KNOWN = 16


def billing_of(plant: Plant) -> Billing:
    """The plant's billing terms. They are kept, since each charge remembers its times day by day."""
    if (billing := _KNOWN.get(id(plant))) is None:
        if len(_KNOWN) >= _MOST_KNOWN:
            _KNOWN.clear()
        billing = _KNOWN[id(plant)] = Billing(plant)
    return billing
