"""Savings added up over the plant's own day and month."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from fastapi import APIRouter

from plantdispatch.daemon.journal.totals import Totals
from plantdispatch.daemon.web.api.dependencies import View

router = APIRouter(prefix="/api/v1")


@dataclass(frozen=True)
class SavingsToDate:
    today: Totals
    month: Totals


@router.get("/savings")
def savings(view: View) -> SavingsToDate:
    """Money since midnight and since the first of the month, with the hours that each sum covers."""
    now = datetime.now(UTC)
    day, month = day_and_month_starts(now, view.plant.timezone)
    return SavingsToDate(view.totals(day, now), view.totals(month, now))


def day_and_month_starts(now: datetime, zone: ZoneInfo) -> tuple[datetime, datetime]:
    midnight = now.astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    return midnight.astimezone(UTC), midnight.replace(day=1).astimezone(UTC)
