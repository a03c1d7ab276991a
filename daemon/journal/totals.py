"""Money summed over journalled intervals."""

import sqlite3
from dataclasses import dataclass

RATES = (
    "optimal_cost_per_hour",
    "actual_cost_per_hour",
    "baseline_cost_per_hour",
    "achieved_savings_per_hour",
    "remaining_savings_per_hour",
)


@dataclass(frozen=True)
class Totals:
    """Each sum covers only the intervals in which that figure was known, and is None if there was none."""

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


_QUERY = f"""
    SELECT count(*) FILTER (WHERE status != 'withheld'),
           count(*) FILTER (WHERE status = 'withheld'),
           total(hours) FILTER (WHERE status != 'withheld'),
           total(hours) FILTER (WHERE achieved_savings_per_hour IS NOT NULL),
           total(hours) FILTER (WHERE remaining_savings_per_hour IS NOT NULL),
           {", ".join(f"sum({rate} * hours)" for rate in RATES)}
    FROM intervals WHERE time_ms >= ? AND time_ms < ?
"""


def sum_intervals(database: sqlite3.Connection, start_ms: int, end_ms: int) -> Totals:
    return Totals(*database.execute(_QUERY, (start_ms, end_ms)).fetchone())
