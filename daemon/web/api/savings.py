"""Savings added up over the plant's own calendar."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.api.dependencies import Span, View
from plantdispatch.daemon.web.api.downloads import csv_download, spreadsheet_time
from plantdispatch.daemon.web.loss_words import why_negative
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import MINUTE, local_text
from plantdispatch.models.plant.description import Plant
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
    explanations: dict[str, list[str]]  # for each of the three whose achieved savings are negative: why


@dataclass(frozen=True)
class ListedPeriod(PeriodTotals):
    """Its totals and its coverage are of the time from `start` to `end`, which may be part of the period."""

    part: str  # "" for a whole period; else such as "from 2026-03-18 00:00" or "so far"
    explanation: list[str]  # why its achieved savings are negative, if they are


@dataclass(frozen=True)
class SavingsHistory:
    total: Totals
    periods: list[ListedPeriod]
    explanation: list[str]


@router.get("/savings")
def savings(view: View) -> SavingsToDate:
    """Money since the start of the shift, the day and the month, with the share of the time covered."""
    now = datetime.now(UTC)
    grains: dict[str, Grain] = {"shift": "shift", "today": "day", "month": "month"}
    sums = {
        name: view.journal.totals(period_at(by, view.plant, now).start, now) for name, by in grains.items()
    }
    return SavingsToDate(
        **sums, explanations={name: why_negative(view.plant, own) for name, own in sums.items()}
    )


@router.get("/savings/history")
def savings_history(view: View, span: Span, by: Grain = "day") -> SavingsHistory:
    """Totals over a span, and for each of its periods from the journal's first to its last.

    The span ends now at the latest, since time that is still to come is no gap.
    """
    now = datetime.now(UTC)
    total = view.journal.totals(span.start, max(min(span.end, now), span.start))
    return SavingsHistory(total, _periods(view, span, by, now), why_negative(view.plant, total))


@router.get("/savings/history.csv", response_class=StreamingResponse)
def savings_csv(view: View, span: Span, by: Grain = "day") -> StreamingResponse:
    """One row a period, in plant time with its offset. An empty cell is a figure that is not known."""
    zone = view.plant.timezone
    rows = [
        [
            period.label,
            *(edge.astimezone(zone).isoformat(timespec="seconds") for edge in (period.start, period.end)),
            *(getattr(period.totals, column) for column in _COLUMNS),
            *(spreadsheet_time(edge, zone) for edge in (period.start, period.end)),
            view.plant.currency,
            period.part,
        ]
        for period in _periods(view, span, by, datetime.now(UTC))
    ]
    header = ["period", "start", "end", *_COLUMNS, "local_start", "local_end", "currency", "part"]
    return csv_download("savings", header, rows)


def _periods(view: ServiceView, span: Span, by: Grain, now: datetime) -> list[ListedPeriod]:
    end = min(span.end, now)
    if end - span.start > _LONGEST_SPANS.get(by, timedelta.max):
        raise InputError(
            f"by: totals by {by} cover {_LONGEST_SPANS[by].days} days at most; choose a longer period"
        )
    found = view.journal.totals_by(by, view.plant, span.start, end)
    return [
        ListedPeriod(
            **vars(period),
            part=_part(view.plant, by, period, now),
            explanation=why_negative(view.plant, period.totals),
        )
        for period in found
    ]


def _part(plant: Plant, by: Grain, period: PeriodTotals, now: datetime) -> str:
    whole = period_at(by, plant, period.start)
    since = f"from {local_text(period.start, plant.timezone)}" if period.start > whole.start else ""
    until = "so far" if now - period.end < MINUTE else f"until {local_text(period.end, plant.timezone)}"
    return ", ".join(filter(None, [since, until if period.end < whole.end else ""]))
