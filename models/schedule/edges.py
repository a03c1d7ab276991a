"""Periods cut where a unit's freedom changes, so that a coarse step does not round a wait up to its end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from plantdispatch.models.dispatch.results import Period
from plantdispatch.models.durations import HOUR
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.standing import Standing
from plantdispatch.models.schedule.switching import free_from

_SHORTEST_LOOK = HOUR  # no start could ever pay for itself within a minute
_SLIVER = timedelta(milliseconds=500)


def at_least_an_hour(plant: Plant, present: Period) -> list[Period]:
    """With no look-ahead, the present is taken to last: an hour, and past the longest start-up lead."""
    lead = max((unit.form.start_lead for unit in plant.units.values()), default=timedelta(0))
    end, last = (
        present.time + present.hours * HOUR,
        present.time + lead + max(_SHORTEST_LOOK, present.hours * HOUR),
    )
    return (
        [present, replace(present, time=end, hours=(last - end) / HOUR)]
        if last > end + _SLIVER
        else [present]
    )


def cut_where_needed(plant: Plant, periods: Sequence[Period], standing: Standing) -> list[Period]:
    """Advice changes only from one interval to the next, so each cut falls on the edge of an interval."""
    present = periods[0]
    interval = present.hours * HOUR
    cuts = {
        present.time + interval * (math.ceil if upwards else math.floor)((moment - present.time) / interval)
        for moment, upwards in _moments(plant, standing, present.time)
    }
    return [present, *(part for period in periods[1:] for part in _parts(period, cuts))]


def _moments(plant: Plant, standing: Standing, now: datetime) -> Iterator[tuple[datetime, bool]]:
    """Each moment that matters, and whether to round it upwards."""
    for name, unit in plant.units.items():
        yield free_from(unit, standing.runs.get(name), now), True
        for outage in unit.form.outages:
            yield from ((outage.start, False), (outage.end, True))


def _parts(period: Period, cuts: set[datetime]) -> list[Period]:
    end = period.time + period.hours * HOUR
    inner = sorted(cut for cut in cuts if period.time + _SLIVER < cut < end - _SLIVER)
    if not inner:
        return [period]
    return [replace(period, time=a, hours=(b - a) / HOUR) for a, b in pairwise([period.time, *inner, end])]
