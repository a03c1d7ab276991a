"""Which shift a moment belongs to. Shifts follow the plant's clocks, so one may last 7 or 9 hours."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from plantdispatch.models.plant.description import Plant


class Shift(NamedTuple):
    name: str
    start: datetime  # in UTC
    end: datetime


def shift_at(plant: Plant, moment: datetime) -> Shift:
    today = moment.astimezone(plant.timezone).date()
    starts = [
        (name, datetime.combine(today + timedelta(days), clock, plant.timezone).astimezone(UTC))
        for days in (-1, 0, 1)
        for name, clock in plant.savings.shifts.items()
    ]
    return next(Shift(name, start, end) for (name, start), (_, end) in pairwise(starts) if moment < end)
