"""Moved."""

from plantdispatch.models.savings.periods import Grain, PeriodTotals, period_at, periods

__all__ = ["Grain", "PeriodTotals", "period_at", "periods"]
