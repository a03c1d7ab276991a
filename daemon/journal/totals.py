"""What an interval adds to the totals, and what the sums then say."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from plantdispatch.models.base.time import HOUR_MS, epoch_ms
from plantdispatch.models.cycle.records import Cycle

RATES = (
    "optimal_cost_per_hour",
    "actual_cost_per_hour",
    "baseline_cost_per_hour",
    "achieved_savings_per_hour",
    "remaining_savings_per_hour",
)
SIDES = ("optimal", "actual", "baseline", "achieved", "remaining")
_SUMMED = (*RATES, "metered_cost_per_hour", "uncertainty_per_hour")


@dataclass(frozen=True)
class TallyTotals:
    """An emission or primary energy, in its rate's unit times hours."""

    optimal: float | None
    actual: float | None
    baseline: float | None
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


def terms_of(cycle: Cycle, hours: float) -> dict[str, float]:
    """Named amounts that add up over intervals. A figure that is not known has no term."""
    if cycle.solution is None:
        return {"withheld": 1}
    savings = cycle.savings
    rates = {rate.removesuffix("_per_hour"): getattr(savings, rate) for rate in _SUMMED}
    if savings.metered_cost_per_hour is not None:
        rates["actual_cost_where_metered"] = savings.actual_cost_per_hour
    for name, amounts in savings.tallies.items():
        rates |= {f"{name}.{side}": getattr(amounts, side) for side in SIDES}
    terms = {name: rate * hours for name, rate in rates.items() if rate is not None and math.isfinite(rate)}
    covered = {f"{side}_hours": hours for side in ("achieved", "remaining") if f"{side}_savings" in terms}
    return {"intervals": 1, "hours": hours, **covered, **terms}


def totals_of(sums: Mapping[str, float], start: datetime, end: datetime) -> Totals:
    span_hours = max(epoch_ms(end) - epoch_ms(start), 0) / HOUR_MS
    achieved_hours, remaining_hours = sums.get("achieved_hours", 0.0), sums.get("remaining_hours", 0.0)
    tallies = dict.fromkeys(name.rpartition(".")[0] for name in sums if "." in name)
    return Totals(
        intervals=round(sums.get("intervals", 0)),
        withheld=round(sums.get("withheld", 0)),
        hours=sums.get("hours", 0.0),
        achieved_hours=achieved_hours,
        remaining_hours=remaining_hours,
        optimal_cost=sums.get("optimal_cost"),
        actual_cost=sums.get("actual_cost"),
        baseline_cost=sums.get("baseline_cost"),
        achieved_savings=sums.get("achieved_savings"),
        remaining_savings=sums.get("remaining_savings"),
        span_hours=span_hours,
        achieved_coverage=_share(achieved_hours, span_hours),
        remaining_coverage=_share(remaining_hours, span_hours),
        uncertainty=sums.get("uncertainty"),
        metered_cost=sums.get("metered_cost"),
        actual_cost_where_metered=sums.get("actual_cost_where_metered"),
        tallies={name: TallyTotals(*(sums.get(f"{name}.{side}") for side in SIDES)) for name in tallies},
    )


def _share(hours: float, span_hours: float) -> float:
    """The last interval may run on past the span's end."""
    return min(hours / span_hours, 1.0) if span_hours else 0.0
