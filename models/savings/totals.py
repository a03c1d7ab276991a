"""Rates added up over time. Each is summed over the hours in which it is known, and nothing is scaled up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, Self

from pydantic import Field

from plantdispatch.models.savings.details import sides_of
from plantdispatch.models.savings.results import Amounts, Savings, difference

FIGURES = (
    "optimal_cost",
    "baseline_cost",
    "actual_cost",
    "achieved_savings",
    "remaining_savings",
    "modelled_savings",
    "uncertainty",
    "metered_cost",
)
SIDES = ("optimal", "baseline", "actual", "achieved", "remaining")  # of each tally
COST, BASELINE, OPTIMAL = ":cost", "baseline", "optimal"  # no tally can be named like the first

Key = str | tuple[str, ...]  # a figure; a tally and one of SIDES; or a comparison


class Compared(NamedTuple):
    """How much less cost or tally the scenario `way` has than `against`, in hours when both are known."""

    what: str
    way: str
    against: str


@dataclass(frozen=True)
class TallyTotals:
    """An emission or primary energy, in its rate's unit times hours."""

    optimal: float | None
    baseline: float | None
    actual: float | None
    achieved: float | None
    remaining: float | None


@dataclass(frozen=True)
class Totals:
    """Each sum covers only the intervals in which that figure was known, and is None if there was none.

    So a saving need not be the difference of two costs here.
    """

    intervals: int  # with advice
    withheld: int
    hours: float  # with advice
    achieved_hours: float  # covered by achieved_savings
    remaining_hours: float  # covered by remaining_savings
    optimal_cost: float | None
    actual_cost: float | None
    baseline_cost: float | None
    achieved_savings: float | None
    remaining_savings: float | None
    span_hours: float = 0.0
    achieved_coverage: float = 0.0  # the share of the span that achieved_savings covers
    remaining_coverage: float = 0.0
    uncertainty: float | None = None  # plus or minus, on either saving
    metered_cost: float | None = None
    actual_cost_where_metered: float | None = None  # over the same intervals, to set beside it
    tallies: dict[str, TallyTotals] = field(default_factory=dict)  # such as "co2" and "primary_energy"
    sums: Annotated[dict[str, float], Field(exclude=True)] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, sums: Mapping[str, float], span_hours: float = 0.0) -> Self:
        """From the sums of `terms_of` over the intervals that begin within a span of this length."""
        covered = {side: sums.get(f"{side}_hours", 0.0) for side in ("achieved", "remaining")}
        # The last interval may run on past the span's end.
        shares = {
            side: min(hours / span_hours, 1.0) if span_hours else 0.0 for side, hours in covered.items()
        }
        tallies = dict.fromkeys(name.partition(".")[0] for name in sums if name.partition(".")[2] in SIDES)
        return cls(
            intervals=round(sums.get("intervals", 0)),
            withheld=round(sums.get("withheld", 0)),
            hours=sums.get("hours", 0.0),
            achieved_hours=covered["achieved"],
            remaining_hours=covered["remaining"],
            optimal_cost=sums.get("optimal_cost"),
            actual_cost=sums.get("actual_cost"),
            baseline_cost=sums.get("baseline_cost"),
            achieved_savings=sums.get("achieved_savings"),
            remaining_savings=sums.get("remaining_savings"),
            span_hours=span_hours,
            achieved_coverage=shares["achieved"],
            remaining_coverage=shares["remaining"],
            uncertainty=sums.get("uncertainty"),
            metered_cost=sums.get("metered_cost"),
            actual_cost_where_metered=sums.get("actual_cost_where_metered"),
            tallies={name: TallyTotals(*(sums.get(f"{name}.{side}") for side in SIDES)) for name in tallies},
            sums=dict(sums),
        )

    @property
    def skipped_hours(self) -> float:
        """The hours of the intervals without advice."""
        return self.sums.get("skipped_hours", 0.0)

    @property
    def parts(self) -> dict[str, Amounts]:
        """The baseline's and the actual cost by kind, in the intervals behind the achieved savings."""
        return sides_of(self.sums, "part")

    def get(self, key: Key) -> float | None:
        """One sum, or None if it was never known."""
        return self.sums.get(_name(key))

    def hours_of(self, key: Key) -> float:
        """The hours behind a sum."""
        return self.sums.get(_coverage_name(key), 0.0)

    def reference(self, compared: Compared) -> float | None:
        """The cost or tally of the scenario `against`, over the hours compared."""
        return self.get((*compared, "reference"))

    def reduction(self, compared: Compared) -> float | None:
        """In per cent of the reference, as the thesis's equations 6.30 and 6.32 have it."""
        reference = self.reference(compared)
        return 100 * self.sums[_name(compared)] / abs(reference) if reference else None


def figures_per_hour(savings: Savings) -> dict[str, float | None]:
    """Each of FIGURES with its uncounted demand charges, so that rates times hours add up to the totals."""
    figures = counted_per_hour(savings)
    return figures | {name: (figures[name] or 0.0) + rate for name, rate in savings.uncounted.items()}


def counted_per_hour(savings: Savings) -> dict[str, float | None]:
    """Each of FIGURES. Modelled savings are what following all advice would save against the baseline."""
    modelled = difference(savings.baseline_cost_per_hour, savings.optimal_cost_per_hour)
    return {n: modelled if n == "modelled_savings" else getattr(savings, f"{n}_per_hour") for n in FIGURES}


def rates_of(savings: Savings) -> dict[Key, float | None]:
    """An interval's figures and tallies, per hour."""
    rates: dict[Key, float | None] = dict(counted_per_hour(savings).items())
    if savings.metered_cost_per_hour is not None:
        rates["actual_cost_where_metered"] = savings.actual_cost_per_hour
    return rates | {
        (name, side): getattr(own, side) for name, own in savings.tallies.items() for side in SIDES
    }


def comparisons_of(savings: Savings) -> dict[Key, float | None]:
    """Per hour: the advice against every other scenario, and each of those against conventional supply."""
    known = savings.policies | {name: own for name in (BASELINE, OPTIMAL) if (own := savings.rates(name))}
    others = [name for name in known if name != OPTIMAL]
    pairs = [(OPTIMAL, name) for name in others if OPTIMAL in known]
    pairs += [(name, "conventional") for name in others if name != "conventional" and "conventional" in known]
    rates: dict[Key, float | None] = {}
    for way, against in pairs:
        references = {COST: known[against].cost, **known[against].tallies}
        for what, amount in ((COST, known[way].cost), *known[way].tallies.items()):
            rates[what, way, against] = references[what] - amount
            rates[what, way, against, "reference"] = references[what]
    return rates


def terms_of(
    rates: Mapping[Key, float | None] | None, hours: float, uncounted: Mapping[str, float] | None = None
) -> dict[str, float]:
    """The named amounts that one interval adds to the sums. An interval without advice has no rates.

    What is `uncounted` adds money to a figure, and no hours.
    """
    terms = {"withheld": 1, "skipped_hours": hours} if rates is None else {"intervals": 1.0, "hours": hours}
    for key, rate in (rates or {}).items():
        if rate is not None and math.isfinite(rate):
            terms |= {_name(key): rate * hours, _coverage_name(key): hours}
    return terms | {name: terms.get(name, 0.0) + rate * hours for name, rate in (uncounted or {}).items()}


def _name(key: Key) -> str:
    return key if isinstance(key, str) else ".".join(key)


def _coverage_name(key: Key) -> str:
    return f"{_name(key).removesuffix('_savings')}_hours"
