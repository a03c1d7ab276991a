"""The plant's calendar: hours, shifts, days, months and years by its own clocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.totals import Totals

Grain = Literal["hour", "shift", "day", "month", "year"]


class Span(NamedTuple):
    label: str  # such as "2026-03-29 night", "2026-03-29", "2026-03" or "2026"
    start: datetime  # in UTC
    end: datetime


@dataclass(frozen=True)
class PeriodTotals:
    """The totals of one period of the calendar."""

    label: str
    start: datetime
    end: datetime
    totals: Totals


def periods(grain: Grain, plant: Plant, start: datetime, end: datetime) -> Iterator[Span]:
    """The periods that cover the span. The first and last are cut to it."""
    start, end = start.astimezone(UTC), end.astimezone(UTC)
    while start < end:
        period = period_at(grain, plant, start)
        yield Span(period.label, start, min(period.end, end))
        start = period.end


def period_at(grain: Grain, plant: Plant, moment: datetime) -> Span:
    """The hour, shift, day, month or year that holds `moment`."""
    local = moment.astimezone(plant.timezone)
    if grain == "shift":
        name, start, end = _shift_at(plant, moment)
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


def _shift_at(plant: Plant, moment: datetime) -> Span:
    """Shifts follow the plant's clocks, so one may last 7 or 9 hours."""
    today = moment.astimezone(plant.timezone).date()
    starts = [
        (name, datetime.combine(today + timedelta(days), clock, plant.timezone).astimezone(UTC))
        for days in (-1, 0, 1)
        for name, clock in plant.savings.shifts.items()
    ]
    return next(Span(name, start, end) for (name, start), (_, end) in pairwise(starts) if moment < end)
