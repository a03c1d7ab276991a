"""Each supplier's bill, rebuilt line by line from the purchases that were recorded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.rules.demand_charge import after_buying
from plantdispatch.models.plant.billing import (
    BillingSpan,
    Charge,
    Contract,
    billing_month,
    billing_of,
    cost_along,
    month_after,
)
from plantdispatch.models.plant.description import Plant, amount_unit
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.statement.books import Books, Row

_MOST_RATES = 8  # beyond which a market's energy is one line, at its mean price
_TICK = HOUR / 3600


@dataclass(frozen=True)
class Line:
    kind: str  # energy, demand, tiers, take_or_pay, standby, fixed or sales
    text: str
    amount: float
    quantity: float | None = None
    unit: str = ""
    price: float | None = None


@dataclass(frozen=True)
class Bill:
    """One market's billing month, or the part of it that lies within the statement's span."""

    market: str
    label: str
    month: str
    start: datetime
    end: datetime
    is_whole: bool
    lines: list[Line]
    total: float
    metered_share: float  # of the time
    modelled_share: float  # in which the purchase was worked out by the model
    unpriced: float  # the amount bought while the price was unknown
    invoice: dict[str, float] = field(default_factory=dict)  # by kind of line, and "total"


def bills_of(books: Books, start: datetime, end: datetime) -> list[Bill]:
    """Each billing month is priced by the plant file that was in force at its end.

    There is no bill for a month in which nothing is known of the market's flows.
    """
    latest, bills = books.plant_before(end), []
    records = _Records(books)
    for market in latest.markets:
        begins = start
        while begins < end:
            month = billing_month(latest, market, begins)
            ends = min(month.end, end)
            plant = books.plant_before(ends)
            if market in plant.markets:
                bills.append(_bill(plant, market, month, begins, ends, records))
            begins = ends
    return [bill for bill in bills if bill.lines and bill.metered_share + bill.modelled_share > 0]


def with_invoices(bills: Sequence[Bill], figures: Mapping[str, float]) -> list[Bill]:
    """Adds figures named like `grid.energy`, or `grid.2027-03.energy` where a market has several bills."""
    invoices: dict[int, dict[str, float]] = defaultdict(dict)
    for name, money in figures.items():
        market, *month, kind = name.split(".") if "." in name else (name, "total")
        own = [n for n, bill in enumerate(bills) if bill.market == market]
        if not own:
            remedy = suggestion(market, {bill.market for bill in bills})
            raise InputError(f"invoice {name}: the statement has no bill from '{market}'; {remedy}")
        if len(meant := [n for n in own if month in ([], [bills[n].month])]) != 1:
            example = f"{market}.{bills[own[-1]].month}.{kind}"
            raise InputError(f"invoice {name}: name one of the statement's billing months, as in {example}")
        if not abs(money) < 1e15:
            raise InputError(f"invoice {name}: {money:g} is not a sum of money")
        invoices[meant[0]][kind] = money
    return [replace(bill, invoice=invoices.get(n, {})) for n, bill in enumerate(bills)]


class _Records:
    """Reads the books, and remembers each month's peak for the ratchets of later months."""

    def __init__(self, books: Books) -> None:
        self.books = books
        self._peaks: dict[tuple[str, str], float] = {}

    def past_peaks(self, charge: Charge, month: BillingSpan) -> dict[str, float]:
        if not (ratchet := charge.terms.ratchet):
            return {}
        peaks, earlier, first = dict(ratchet.peaks), month, self.books.extent()[0]
        while earlier.start > first and earlier.month > month_after(month.month, -ratchet.months):
            earlier = charge.month(earlier.start - _TICK)
            if (key := (charge.key, earlier.month)) not in self._peaks and earlier.month not in peaks:
                self._peaks[key] = _peak(charge, self.books.rows(earlier.start, earlier.end))
            peaks.setdefault(earlier.month, self._peaks.get(key, 0.0))
        return peaks


def _bill(
    plant: Plant, market: str, month: BillingSpan, start: datetime, end: datetime, records: _Records
) -> Bill:
    terms, billing, rows = plant.markets[market], billing_of(plant), list(records.books.rows(start, end))
    flow, (buy, sell) = plant.buses[terms.bus].unit, sig.trades(market)
    lines = list(_traded(rows, buy, "energy", "Purchases", amount_unit(flow), 1))
    for charge in (charge for charge in billing.charges if charge.market == market):
        if charge.applies_in(month):
            lines.append(_demand(charge, _peak(charge, rows), month, records.past_peaks(charge, month), flow))
    for contract in (contract for contract in billing.contracts if contract.market == market):
        lines += _contracted(contract, rows, amount_unit(flow))
    if standby := terms.standby:
        money = standby.price * standby.capacity
        lines.append(Line("standby", "Standby charge", money, standby.capacity, flow, standby.price))
    if fixed := terms.fixed_charge + terms.fixed_charge_per_day * round(month.hours / 24):
        lines.append(Line("fixed", "Fixed charge", fixed))
    lines += _traded(rows, sell, "sales", "Sales", amount_unit(flow), -1)
    known, modelled, unpriced = (
        sum(row.get("trade", buy if terms.buy_price else sell, key) for row in rows)
        for key in ("hours", "modelled", "unpriced")
    )
    hours = (end - start) / HOUR
    return Bill(
        market,
        plant.label(market, "markets"),
        month.month,
        start,
        end,
        (start, end) == (month.start, month.end),
        lines,
        sum(line.amount for line in lines),
        min(max(known - modelled, 0.0) / hours, 1.0),
        min(modelled / hours, 1.0),
        unpriced,
    )


def _traded(rows: Sequence[Row], signal: str, kind: str, text: str, unit: str, sign: int) -> Iterator[Line]:
    """A line for each price, if there are few."""
    by_price: dict[float, list[tuple[float, float]]] = defaultdict(list)
    for row in rows:
        if (amount := row.get("trade", signal, "amount") - row.get("trade", signal, "unpriced")) > 1e-12:
            money = row.get("trade", signal, "money")
            by_price[float(f"{money / amount:.7g}")].append((amount, money))
    groups = [by_price[price] for price in sorted(by_price, reverse=True)]
    for group in groups if len(groups) <= _MOST_RATES else [[each for own in groups for each in own]]:
        amount, money = map(sum, zip(*group, strict=True))
        yield Line(kind, text, sign * money, amount, unit, money / amount)


def _peak(charge: Charge, rows: Iterable[Row]) -> float:
    """The highest window of one month. Each new reading or entry of the peak replaces what came before."""
    state, buy, last = PlantState(), sig.buy(charge.market), None
    for row in rows:
        read = row.mean("peak", charge.signal)
        if read is not None and (last is None or abs(read - last) > 1e-9 * abs(read)):
            state, last = replace(state, peaks={charge.key: read}), read
        if hours := row.get("trade", buy, "hours"):
            flow = row.get("trade", buy, "amount") / hours
            # A row may hold a little more than its few minutes, which must not look like a repeated time.
            window = state.windows.get(charge.key)
            time = max(row.time, window.start + window.hours * HOUR) if window else row.time
            state = after_buying(replace(state, time=time), charge, hours, flow)
    return state.peaks.get(charge.key, 0.0)


def _demand(charge: Charge, peak: float, month: BillingSpan, past: Mapping[str, float], unit: str) -> Line:
    billed = max(peak, charge.floor(month.month, past))
    text = f"Demand charge, {charge.name.replace('_', ' ')}" if charge.name else "Demand charge"
    if billed > peak:
        text += " (contract power)" if billed == charge.terms.contract_power else " (earlier months' peak)"
    money = charge.cost(billed)
    return Line("demand", text, money, billed, unit, money / billed if billed else charge.terms.price)


def _contracted(contract: Contract, rows: Sequence[Row], unit: str) -> Iterator[Line]:
    """Take-or-pay is owed for the hours that are known, as in the savings."""
    buy, stated = sig.buy(contract.market), contract.plant.markets[contract.market].take_or_pay_price
    spans: dict[BillingSpan, list[tuple[float, float, float | None]]] = defaultdict(list)
    for row in rows:
        if hours := row.get("trade", buy, "hours"):
            flow = row.get("trade", buy, "amount") / hours
            for span, shared in contract.spans(row.time, hours):
                spans[span].append((shared, flow, row.price(buy)))
    tiers = short = owed = 0.0
    for span, parts in spans.items():
        bought, known = sum(hours * flow for hours, flow, _ in parts), sum(hours for hours, *_ in parts)
        priced = [(hours, price) for hours, _, price in parts if price is not None]
        mean = sum(hours * price for hours, price in priced) / (sum(hours for hours, _ in priced) or 1)
        lacking = max(contract.terms.take_or_pay * min(known / span.hours, 1.0) - bought, 0.0)
        tiers += cost_along(contract.slopes(span), bought)
        short, owed = short + lacking, owed + lacking * (max(mean, 0.0) if stated is None else stated)
    every = "daily" if contract.per == "day" else "monthly"
    if tiers:
        yield Line("tiers", f"Tiers of the {every} amount", tiers)
    if short > 1e-9:
        yield Line("take_or_pay", f"Paid for and not taken, {every}", owed, short, unit, owed / short)
