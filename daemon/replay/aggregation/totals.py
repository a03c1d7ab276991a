"""Moved."""

from plantdispatch.models.savings.totals import BASELINE, COST, OPTIMAL, Compared

__all__ = ["BASELINE", "COST", "OPTIMAL", "Compared"]
