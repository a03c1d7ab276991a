"""The time grid of a schedule: steps merged for speed, and cut where a unit's freedom changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.unit_commitment import free_from
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period

_STEADY_DIFFERENCE = 1e-3  # so that periods with equal inputs are merged from the far end, and evenly


def coarsened(plant: Plant, periods: Sequence[Period], most: int) -> list[Period]:
    """Merges the neighbours that differ least, far ones sooner than near. The present is left as it is."""
    present, *later = periods
    sizes = {name: max(abs(period.inputs[name]) for period in periods) or 1.0 for name in plant.used_inputs}

    def loss(first: Period, second: Period) -> float:
        if not _may_merge(plant, first, second):
            return math.inf
        differences = (
            ((first.inputs[name] - second.inputs[name]) / size) ** 2 for name, size in sizes.items()
        )
        hours = first.hours * second.hours / (first.hours + second.hours)
        return (_STEADY_DIFFERENCE + sum(differences)) * hours / (1 + (first.time - present.time) / HOUR)

    losses = [loss(*pair) for pair in pairwise(later)]
    while len(later) >= most and (least := min(losses, default=math.inf)) < math.inf:
        place = losses.index(least)
        later[place : place + 2] = [_merged(plant, *later[place : place + 2])]
        first = max(place - 1, 0)
        losses[first : place + 2] = [loss(*pair) for pair in pairwise(later[first : place + 2])]
    return [present, *later]


def _may_merge(plant: Plant, first: Period, second: Period) -> bool:
    """Nothing that is 0 or 1 may be averaged, and a peak belongs to one month."""
    same_month = len({period.time.astimezone(plant.timezone).month for period in (first, second)}) == 1
    names = (*plant.used_inputs, *(unit.available for unit in plant.units.values()))
    flips = any({first.inputs.get(name), second.inputs.get(name)} == {0, 1} for name in names)
    return same_month and first.holds == second.holds and not flips


def _merged(plant: Plant, first: Period, second: Period) -> Period:
    share = second.hours / (first.hours + second.hours)
    means = {
        name: first.inputs[name] + share * (second.inputs[name] - first.inputs[name])
        for name in plant.used_inputs
    }
    return replace(first, hours=first.hours + second.hours, inputs=first.inputs | means)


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


def cut_where_needed(plant: Plant, periods: Sequence[Period], plant_state: PlantState) -> list[Period]:
    """Advice changes only from one interval to the next, so each cut falls on the edge of an interval."""
    present = periods[0]
    interval = present.hours * HOUR
    cuts = {
        present.time + interval * (math.ceil if upwards else math.floor)((moment - present.time) / interval)
        for moment, upwards in _moments(plant, plant_state, present.time)
    }
    return [present, *(part for period in periods[1:] for part in _parts(period, cuts))]


def _moments(plant: Plant, plant_state: PlantState, now: datetime) -> Iterator[tuple[datetime, bool]]:
    """Each moment that matters, and whether to round it upwards."""
    for name, unit in plant.units.items():
        yield free_from(unit, plant_state.runs.get(name), now), True
        for outage in unit.form.outages:
            yield from ((outage.start, False), (outage.end, True))


def _parts(period: Period, cuts: set[datetime]) -> list[Period]:
    end = period.time + period.hours * HOUR
    inner = sorted(cut for cut in cuts if period.time + _SLIVER < cut < end - _SLIVER)
    if not inner:
        return [period]
    return [replace(period, time=a, hours=(b - a) / HOUR) for a, b in pairwise([period.time, *inner, end])]
