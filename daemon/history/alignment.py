"""Telling from a counter whether a file's times mark the start or the end of its rows.

A count belongs to an instant, and a mean flow to the row before or after it. Read the wrong way, a unit's
fuel is set against the output of another hour, and its fitted curve is wrong.
"""

from collections.abc import Mapping

import numpy as np

from plantdispatch.daemon.history.signals import Part
from plantdispatch.models.base.series import Floats, StepSeries
from plantdispatch.models.plant.description import Plant

_FEWEST_ROWS = 24
_CLOSE = 0.8  # the correlation of two meters' changes, at which they move together
_CLEAR_LEAD = 0.4
_REMEDIES = {
    1: "before {other}, so the times seem to mark each row's end; if so, give --stamp end",
    -1: "after {other}, so the times seem to mark each row's start; if so, give --stamp start",
}


def stamp_notes(plant: Plant, series: Mapping[str, StepSeries], parts: Mapping[str, list[Part]]) -> list[str]:
    """A note for each file in which a unit's counter is a row out of step with another of its meters."""
    notes: dict[str, str] = {}
    for unit in plant.units.values():
        own = [name for name in unit.signals if name in series]
        counters = [name for name in own if parts[name][0].conversion.tag.counter]
        for counter, other in ((a, b) for a in counters for b in own if b not in counters):
            if remedy := _REMEDIES.get(_lead(series[counter], series[other])):
                file = parts[other][0].path.name
                notes.setdefault(file, f"{file}: {counter} moves one row {remedy.format(other=other)}")
    return list(notes.values())


def _lead(counter: StepSeries, other: StepSeries) -> int:
    """By how many rows the counter's rate clearly leads the other meter: 1, -1, or else 0."""
    _, here, there = np.intersect1d(counter.starts, other.starts, assume_unique=True, return_indices=True)
    first, second = np.diff(counter.values[here]), np.diff(other.values[there])
    fits = {
        0: _correlation(first, second),
        1: _correlation(first[:-1], second[1:]),
        -1: _correlation(first[1:], second[:-1]),
    }
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] > max(_CLOSE, fits[0] + _CLEAR_LEAD) else 0


def _correlation(first: Floats, second: Floats) -> float:
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < _FEWEST_ROWS:
        return 0.0
    with np.errstate(all="ignore"):  # a meter that never moves has none
        return float(np.nan_to_num(np.corrcoef(first[known], second[known])[0, 1]))
