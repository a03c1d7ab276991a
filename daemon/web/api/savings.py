"""Savings added up over the plant's own calendar."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.api.dependencies import Span, View
from plantdispatch.daemon.web.api.downloads import csv_download
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.savings.periods import Grain, PeriodTotals, period_at
from plantdispatch.models.savings.totals import Totals

router = APIRouter()

_LONGEST_SPANS = {"hour": timedelta(days=62), "shift": timedelta(days=732)}
_COLUMNS = (
    *("achieved_savings", "remaining_savings", "uncertainty", "achieved_coverage", "remaining_coverage"),
    *("baseline_cost", "actual_cost", "optimal_cost", "metered_cost", "hours", "intervals", "withheld"),
)


@dataclass(frozen=True)
class SavingsToDate:
    shift: Totals
    today: Totals
    month: Totals


@dataclass(frozen=True)
class SavingsHistory:
    total: Totals
    periods: list[PeriodTotals]


@router.get("/savings")
def savings(view: View) -> SavingsToDate:
    """Money since the start of the shift, the day and the month, with the share of the time covered."""
    now = datetime.now(UTC)
    grains: tuple[Grain, ...] = ("shift", "day", "month")
    return SavingsToDate(*(view.journal.totals(period_at(g, view.plant, now).start, now) for g in grains))


@router.get("/savings/history")
def savings_history(view: View, span: Span, by: Grain = "day") -> SavingsHistory:
    """Totals over a span, and for each of its periods from the journal's first to its last."""
    return SavingsHistory(view.journal.totals(*span), _periods(view, span, by))


@router.get("/savings/history.csv", response_class=StreamingResponse)
def savings_csv(view: View, span: Span, by: Grain = "day") -> StreamingResponse:
    """One row a period, in plant time with its offset. An empty cell is a figure that is not known."""
    zone = view.plant.timezone
    rows = [
        [
            period.label,
            *(edge.astimezone(zone).isoformat(timespec="seconds") for edge in (period.start, period.end)),
            *(getattr(period.totals, column) for column in _COLUMNS),
        ]
        for period in _periods(view, span, by)
    ]
    return csv_download("savings", ["period", "start", "end", *_COLUMNS], rows)


def _periods(view: ServiceView, span: Span, by: Grain) -> list[PeriodTotals]:
    if span.end - span.start > _LONGEST_SPANS.get(by, timedelta.max):
        raise InputError(
            f"by: totals by {by} cover {_LONGEST_SPANS[by].days} days at most; choose a longer period"
        )
    return view.journal.totals_by(by, view.plant, *span)
