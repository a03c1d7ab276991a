"""Fewer and longer steps, for a plant whose curves would make a full horizon slow."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from plantdispatch.models.dispatch.results import Period
from plantdispatch.models.durations import HOUR
from plantdispatch.models.plant.description import Plant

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
