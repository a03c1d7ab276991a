"""Moved."""

from collections.abc import Mapping
from datetime import datetime

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.savings.totals import SIDES, Totals

__all__ = ["RATES", "SIDES", "Totals", "totals_of"]
RATES = tuple(
    f"{name}_per_hour"
    for name in ("optimal_cost", "actual_cost", "baseline_cost", "achieved_savings", "remaining_savings")
)


def totals_of(sums: Mapping[str, float], start: datetime, end: datetime) -> Totals:
    return Totals.of(sums, max((end - start) / HOUR, 0))
