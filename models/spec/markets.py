"""A `[markets.NAME]` table: buying from and selling to the outside, and how the supplier bills it."""

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import Formula
from plantdispatch.models.base.time import HOUR, Duration
from plantdispatch.models.spec.fields import FormulaField, Identifier, Labelled
from plantdispatch.models.spec.tariffs import Months, Times

BillingPeriod = Literal["day", "month"]
NotNegative = Annotated[float, Field(ge=0)]
_USUAL_WINDOW = timedelta(minutes=30)
_ON_PURCHASES = (
    *("demand_charge", "demand_charges", "max_buy_per_day", "max_buy_per_month", "take_or_pay_per_day"),
    *("take_or_pay_per_month", "tiers_per_day", "tiers_per_month"),
)


def _check_window(window: timedelta) -> timedelta:
    if window < timedelta(minutes=1) or HOUR % window:
        raise ValueError('must divide an hour, as "15min", "30min" and "1h" do')
    return window


def _check_month(text: str) -> str:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", text):
        raise ValueError('is not a year and month such as "2026-01"')
    return text


DemandWindow = Annotated[Duration, AfterValidator(_check_window)]


class Ratchet(Table):
    """A floor under the peak that is billed, set by the peaks of earlier months."""

    share: float = Field(gt=0, le=1)
    """The share of the highest earlier peak that is billed at least, such as 0.8."""
    months: int = Field(ge=1, le=120)
    """How many billing months before the present one count."""
    peaks: dict[Annotated[str, AfterValidator(_check_month)], NotNegative] = Field(default_factory=dict)
    """Earlier months' peaks, by the month in which each billing month began."""


class DemandTier(Table):
    above: float = Field(gt=0)
    """The peak from which this price applies."""
    price: NotNegative
    """Money a month for each unit of the peak above that."""


class DemandCharge(Times):
    """A monthly charge on the highest mean purchase in any one window of its times."""

    price: NotNegative
    """Money a month for each unit of the peak."""
    times: list[Times] = Field(default_factory=list)
    """Further conditions, of which any one must hold: for hours that differ between seasons."""
    window: DemandWindow | None = None
    """The time over which the meter averages; the market's `demand_window` unless given."""
    contract_power: NotNegative = 0.0
    """The least peak that is billed."""
    ratchet: Ratchet | None = None
    """A floor set by earlier months' peaks."""
    tiers: list[DemandTier] = Field(default_factory=list)
    """Other prices for the higher parts of the peak."""

    @model_validator(mode="after")
    def _check_tiers(self) -> Self:
        if any(low.above >= high.above for low, high in pairwise(self.tiers)):
            raise ValueError("tiers: `above` must rise from each tier to the next")
        return self


class Tier(Table):
    above: float = Field(gt=0)
    """The amount bought in the day or month from which this tier applies."""
    extra: float
    """What is added to `buy_price` in this tier. It is negative for a discount."""
    months: Months | None = None
    """The months of the year in which the tier exists."""


class Standby(Table):
    price: NotNegative
    """Money a month for each unit of capacity."""
    capacity: NotNegative
    """The flow that the supplier holds in reserve."""


class AmountTerms(NamedTuple):
    """What a contract says of the amount bought in each day, or in each billing month."""

    most: float | None
    take_or_pay: float
    tiers: Sequence[Tier]


class Market(Labelled):
    bus: str
    """The bus that it supplies or takes from."""
    buy_price: FormulaField | None = None
    """Money for each unit bought. With none, nothing can be bought."""
    sell_price: FormulaField | None = None
    """Money for each unit sold. With none, nothing can be sold."""
    max_buy: FormulaField | None = None
    """The largest flow that can be bought."""
    max_sell: FormulaField | None = None
    """The largest flow that can be sold."""
    urdb: str | None = None
    """A record of the U.S. Utility Rate Database, in place of `buy_price`."""
    urdb_ignore: list[str] = Field(default_factory=list)
    """Fields of that record which are not modelled, and are to be left out."""
    billing_day: int = Field(1, ge=1, le=31)
    """The day on which each billing month begins."""
    demand_charge: NotNegative = 0.0
    """Money a month for each unit of the peak, at any time of day."""
    demand_window: DemandWindow = _USUAL_WINDOW
    """The time over which the meter averages."""
    contract_power: NotNegative = 0.0
    """The least peak that `demand_charge` is paid on."""
    demand_charges: dict[Identifier, DemandCharge] = Field(default_factory=dict)
    """Further demand charges, each with its own times and peak."""
    fixed_charge: NotNegative = 0.0
    """Money a month, whatever is bought."""
    fixed_charge_per_day: NotNegative = 0.0
    """Money for each day of the billing month, whatever is bought."""
    standby: Standby | None = None
    """A monthly charge for capacity held in reserve."""
    max_buy_per_day: NotNegative | None = None
    """The largest amount, as flow times hours, that can be bought in a day."""
    max_buy_per_month: NotNegative | None = None
    """The same for a billing month."""
    take_or_pay_per_day: NotNegative = 0.0
    """The amount that is paid for each day, taken or not."""
    take_or_pay_per_month: NotNegative = 0.0
    """The same for a billing month."""
    take_or_pay_price: NotNegative | None = None
    """Money for each unit not taken; the mean of `buy_price` over the day or month unless given."""
    tiers_per_day: list[Tier] = Field(default_factory=list)
    """Changes to `buy_price` as the day's amount grows."""
    tiers_per_month: list[Tier] = Field(default_factory=list)
    """The same for a billing month."""

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if fault := next(self._faults(), None):
            raise ValueError(fault)
        return self

    def _faults(self) -> Iterator[str]:
        if self.buy_price is None and self.sell_price is None:
            yield "is closed on both sides; give buy_price or sell_price"
        for key in _ON_PURCHASES if self.buy_price is None else ():
            yield from [f"{key} is paid on purchases; give buy_price"] if getattr(self, key) else []
        if self.contract_power and not self.demand_charge:
            yield (
                "contract_power is the least peak billed; add demand_charge, move it into one of"
                " demand_charges, or use max_buy for a limit"
            )
        if self.take_or_pay_price is not None and not (
            self.take_or_pay_per_day or self.take_or_pay_per_month
        ):
            yield "take_or_pay_price needs take_or_pay_per_day or take_or_pay_per_month"
        for name, charge in self.demand_charges.items():
            window = charge.window or self.demand_window
            edges = charge.edges.union(*(times.edges for times in charge.times))
            if any(timedelta(minutes=edge) % window for edge in edges):
                yield f"demand_charges.{name}.hours: begin or end inside a window; give a shorter window"
        for per, terms in self.amount_terms.items():
            for month in range(1, 13):
                edges_then = [tier.above for tier in terms.tiers if month in (tier.months or [month])]
                if any(low >= high for low, high in pairwise(edges_then)):
                    yield f"tiers_per_{per}: `above` must rise from each tier to the next"

    @property
    def sides(self) -> list[tuple[str, int, Formula | None, Formula | None]]:
        """Each side's name, its sign on the bus, its price and its limit."""
        return [("buy", 1, self.buy_price, self.max_buy), ("sell", -1, self.sell_price, self.max_sell)]

    @property
    def charges(self) -> dict[str, DemandCharge]:
        """Every demand charge by its name. That of `demand_charge` has the empty name."""
        flat = DemandCharge.model_construct(price=self.demand_charge, contract_power=self.contract_power)
        return ({"": flat} if self.demand_charge else {}) | self.demand_charges

    @property
    def amount_terms(self) -> dict[BillingPeriod, AmountTerms]:
        """The terms on daily and on monthly amounts, where there are any."""
        both: dict[BillingPeriod, AmountTerms] = {
            "day": AmountTerms(self.max_buy_per_day, self.take_or_pay_per_day, self.tiers_per_day),
            "month": AmountTerms(self.max_buy_per_month, self.take_or_pay_per_month, self.tiers_per_month),
        }
        return {per: t for per, t in both.items() if t.most is not None or t.take_or_pay or t.tiers}

    @property
    def has_memory(self) -> bool:
        """Whether what is bought in one interval changes the cost or the limit of a later one."""
        return bool(self.demand_charge or self.demand_charges or self.amount_terms)


def peak_signal(market: str, charge: str) -> str:
    """The signal of a demand charge's peak so far: `grid.peak`, or `grid.peak_summer` for a named one."""
    return f"{sig.peak(market)}_{charge}" if charge else sig.peak(market)


def amount_signal(market: str, per: BillingPeriod) -> str:
    """The signal of the amount bought so far in the day or the billing month."""
    return sig.join(market, "bought_today" if per == "day" else "bought_this_month")
