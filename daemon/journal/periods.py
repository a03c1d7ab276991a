"""The plant's calendar: hours, shifts, days, months and years by its own clocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, NamedTuple

from plantdispatch.daemon.journal.totals import Totals
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.shifts import shift_at

Grain = Literal["hour", "shift", "day", "month", "year"]


class Span(NamedTuple):
    label: str  # such as "2026-03-29 night", "2026-03-29", "2026-03" or "2026"
    start: datetime  # in UTC
    end: datetime


@dataclass(frozen=True)
class PeriodTotals:
    label: str
    start: datetime
    end: datetime
    totals: Totals


def periods(grain: Grain, plant: Plant, start: datetime, end: datetime) -> Iterator[Span]:
    """The first and last are cut to the span."""
    start, end = start.astimezone(UTC), end.astimezone(UTC)
    while start < end:
        period = period_at(grain, plant, start)
        yield Span(period.label, start, min(period.end, end))
        start = period.end


def period_at(grain: Grain, plant: Plant, moment: datetime) -> Span:
    local = moment.astimezone(plant.timezone)
    if grain == "shift":
        name, start, end = shift_at(plant, moment)
        return Span(f"{start.astimezone(plant.timezone):%Y-%m-%d} {name}", start, end)
    if grain == "hour":
        past = timedelta(minutes=local.minute, seconds=local.second, microseconds=local.microsecond)
        start = moment.astimezone(UTC) - past
        return Span(f"{local:%Y-%m-%d %H:00 %Z}", start, start + HOUR)
    label, first, following = _days_of(grain, local.date())
    start, end = (datetime.combine(day, time(), plant.timezone).astimezone(UTC) for day in (first, following))
    if end <= moment:  # clocks that go back across midnight show the old day again
        return period_at(grain, plant, moment + HOUR)
    return Span(label, start, end)


def _days_of(grain: Grain, day: date) -> tuple[str, date, date]:
    if grain == "year":
        return f"{day:%Y}", date(day.year, 1, 1), date(day.year + 1, 1, 1)
    if grain == "month":
        first = day.replace(day=1)
        return f"{day:%Y-%m}", first, (first + timedelta(days=31)).replace(day=1)
    return day.isoformat(), day, day + timedelta(days=1)
