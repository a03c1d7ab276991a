"""A statement's figures. They come from the books alone, so the same span always gives the same ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR, local_text
from plantdispatch.models.plant.billing import billing_of
from plantdispatch.models.plant.description import Plant, amount_unit
from plantdispatch.models.savings.breakdown import SHARED
from plantdispatch.models.savings.details import of_kind, sides_of
from plantdispatch.models.savings.periods import periods
from plantdispatch.models.savings.results import Amounts
from plantdispatch.models.savings.totals import Totals
from plantdispatch.models.statement.bills import Bill, bills_of, with_invoices
from plantdispatch.models.statement.books import Books, Sums
from plantdispatch.models.statement.verification import (
    BaselineTest,
    NoRegressionError,
    Regression,
    check_baseline,
    regress,
)
from plantdispatch.models.statement.versions import UsedVersion, in_force, with_changes

Period = tuple[datetime, datetime]
_LONGEST_DAYS = 3700
_CENT = 0.005


@dataclass(frozen=True)
class Costs:
    without_advice: float
    with_advice: float
    saving: float

    @classmethod
    def of(cls, without_advice: float, with_advice: float) -> "Costs":
        return cls(without_advice, with_advice, without_advice - with_advice)


@dataclass(frozen=True)
class Transfer:
    bus: str
    giver: str  # an area; empty for what belongs to none
    taker: str
    amount: float
    unit: str
    price: float  # the mean of the marginal prices
    money: float


@dataclass(frozen=True)
class Day:
    date: str
    hours_counted: float
    saving: float | None
    uncertainty: float | None
    parts: dict[str, Costs]


@dataclass(frozen=True)
class Statement:
    """Costs and savings cover the hours that count, and every peak. Bills cover all that was bought."""

    plant: Plant
    origin: str
    start: datetime
    end: datetime
    whole: Costs | None  # None if no interval counts
    uncertainty: float | None
    remaining_savings: float | None
    hours_counted: float
    coverage: float
    left_out: dict[str, float]  # hours, by cause
    parts: dict[str, Costs]
    areas: dict[str, Costs]
    transfers: list[Transfer]
    tallies: dict[str, float]  # what was saved of each emission and of primary energy
    bills: list[Bill]
    days: list[Day]
    versions: list[UsedVersion]
    is_unfinished: bool  # the span asked for had not ended
    baseline_test: BaselineTest | None = None
    regression: Regression | None = None
    why_no_regression: str | None = None
    reference: Period | None = None


def month_span(plant: Plant, month: str) -> Period:
    """The billing month that begins in a month such as "2027-03"."""
    try:
        first = date.fromisoformat(f"{month}-01")
    except ValueError:
        first = date.min
    if not 1970 < first.year < 3000:
        raise InputError(f"month: {month!r} is not a year and month such as 2027-03")
    span = billing_of(plant).month_at(datetime.combine(first, time(12), plant.timezone).astimezone(UTC))
    span = span if span.first_day >= first else billing_of(plant).month_at(span.end)
    return span.start, span.end


def latest_month(books: Books) -> Period:
    """The last billing month that has ended within the books, or else the one that they end in.

    It begins no sooner than the books do.
    """
    first, last = books.extent()
    billing = billing_of(books.plant_before(last))
    span = billing.month_at(last)
    span = billing.month_at(span.start - HOUR) if span.start > first else span
    return max(span.start, first), span.end


def make_statement(
    books: Books,
    span: Period,
    reference: tuple[Books, Period] | None = None,
    invoice: Mapping[str, float] | None = None,
    now: datetime | None = None,
) -> Statement:
    """The statement of a span, which is cut at `now`. Raises InputError."""
    start, end = span[0], min(span[1], now or span[1])
    plant, sums = books.plant_before(end), books.sums(start, end)
    _check_span(books, plant, sums, start, end)
    totals = Totals.of(sums, (end - start) / HOUR)
    whole, parts = _whole_and_parts(totals)
    statement = Statement(
        plant,
        books.origin,
        start,
        end,
        whole,
        totals.uncertainty if whole else None,
        totals.remaining_savings,
        totals.achieved_hours,
        totals.achieved_coverage,
        _left_out(totals),
        parts,
        _areas(sums, whole),
        _transfers(plant, sums),
        {name: own.achieved for name, own in totals.tallies.items() if own.achieved is not None},
        with_invoices(bills_of(books, start, end), invoice or {}),
        [_day(day.label, books.sums(day.start, day.end)) for day in periods("day", plant, start, end)],
        with_changes(in_force(books.versions, start, end)),
        end < span[1],
    )
    return _with_checks(statement, books, *reference) if reference else statement


def _check_span(books: Books, plant: Plant, sums: Sums, start: datetime, end: datetime) -> None:
    if not sums:
        first, last = (local_text(edge, plant.timezone) for edge in books.extent())
        raise InputError(f"nothing is recorded in that span: {books.origin} covers {first} to {last}")
    if (end - start).days > _LONGEST_DAYS:
        raise InputError("a statement covers ten years at most; give a later start or an earlier end")


def _costs(amounts: Mapping[str, Amounts]) -> dict[str, Costs]:
    costs = {name: Costs.of(own.baseline or 0.0, own.actual or 0.0) for name, own in amounts.items()}
    return {name: own for name, own in costs.items() if max(map(abs, vars(own).values())) >= _CENT}


def _rest(whole: Costs, parts: Mapping[str, Costs]) -> Costs:
    without_advice = whole.without_advice - sum(part.without_advice for part in parts.values())
    return Costs.of(without_advice, whole.with_advice - sum(part.with_advice for part in parts.values()))


def _whole_and_parts(totals: Totals) -> tuple[Costs | None, dict[str, Costs]]:
    """The cycles of the first release have no parts, so those may fall short of the whole."""
    if (saving := totals.achieved_savings) is None:
        return None, {}
    parts = _costs(totals.parts)
    cost = sum(part.with_advice for part in parts.values())
    if abs(sum(part.saving for part in parts.values()) - saving) <= 10 * _CENT + 1e-7 * abs(cost) and parts:
        return Costs(cost + saving, cost, saving), parts
    whole = Costs((totals.actual_cost or 0.0) + saving, totals.actual_cost or 0.0, saving)
    return whole, parts | {"not_broken_down": _rest(whole, parts)}


def _areas(sums: Sums, whole: Costs | None) -> dict[str, Costs]:
    named = dict(
        sorted((name, own) for name, own in _costs(sides_of(sums, "area")).items() if name != SHARED)
    )
    return named | {SHARED: _rest(whole, named)} if whole and named else {}


def _transfers(plant: Plant, sums: Sums) -> list[Transfer]:
    """What one area supplies to another. What comes from a shared market is a purchase, and no transfer."""
    found, bought = of_kind(sums, "transfer"), {market.bus for market in plant.markets.values()}
    transfers = []
    for (bus, giver, taker, key), amount in found.items():
        if key == "amount" and amount > 1e-6 and not (giver == SHARED and bus in bought):
            money = found.get((bus, giver, taker, "money"), 0.0)
            unit = amount_unit(plant.buses[bus].unit) if bus in plant.buses else ""
            transfers.append(Transfer(bus, giver, taker, amount, unit, money / amount, money))
    return sorted(transfers, key=lambda each: (-abs(each.money), each.bus, each.giver, each.taker))


def _left_out(totals: Totals) -> dict[str, float]:
    hours = {cause: own for (cause,), own in of_kind(totals.sums, "left_out").items()}
    explained = sum(own for cause, own in hours.items() if cause != "withheld")
    hours["cause_not_kept"] = totals.hours - totals.achieved_hours - explained  # by the first release
    hours["not_recorded"] = totals.span_hours - totals.achieved_hours - sum(hours.values())
    return {cause: own for cause, own in sorted(hours.items(), key=lambda each: -each[1]) if own > 1e-3}


def _day(label: str, sums: Sums) -> Day:
    totals = Totals.of(sums)
    return Day(
        label, totals.achieved_hours, totals.achieved_savings, totals.uncertainty, _costs(totals.parts)
    )


def _with_checks(statement: Statement, books: Books, earlier: Books, reference: Period) -> Statement:
    start, end = reference
    if not start < end <= max(statement.start, books.extent()[0]):
        raise InputError("the reference period must end before the statement begins, and after its own start")
    if not (rows := list(earlier.rows(start, end, hourly=True))):
        raise InputError(f"nothing is recorded in the reference period, in {earlier.origin}")
    statement = replace(statement, reference=reference, baseline_test=check_baseline(rows, start, end))
    try:
        reporting = list(books.rows(statement.start, statement.end, hourly=True))
        return replace(statement, regression=regress(statement.plant, rows, reporting))
    except NoRegressionError as error:
        return replace(statement, why_no_regression=str(error))
