"""The steps of a horizon: fine ones first, coarse ones later. Times here are POSIX seconds."""

import math
from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

MOST_STEPS = 64  # beyond which no more are added for the rows of a file
_HOUR = 3600
# Up to each lead, the length of a step. Steps keep to the clock, so one cycle's plan fits the next's.
_LADDER = (
    (1 * _HOUR, 900),
    (3 * _HOUR, 1800),
    (36 * _HOUR, _HOUR),
    (96 * _HOUR, 3 * _HOUR),
    (math.inf, 6 * _HOUR),
)
_LEAST_STEP = 0.5


def step_edges(
    start: float,
    interval: float,
    end: float,
    zone: ZoneInfo,
    needed: Iterable[float] = (),
    wanted: Iterable[float] = (),
) -> list[float]:
    """From the present interval's end to `end`, with each `needed` edge and the nearest `wanted` ones."""
    first = start + interval

    def usable(moments: Iterable[float]) -> set[float]:
        edges = (edge for moment in moments for edge in _on_intervals(moment, start, interval))
        return {edge for edge in edges if first + _LEAST_STEP < edge < end - _LEAST_STEP}

    edges = usable([*_ladder(start, end, zone), *needed])
    extra = sorted(usable(wanted) - edges)[: max(MOST_STEPS - len(edges) - 2, 0)]
    return [first, *sorted([*edges, *extra]), end] if end > first + _LEAST_STEP else [first]


def _ladder(start: float, end: float, zone: ZoneInfo) -> list[float]:
    ahead_of_utc = datetime.fromtimestamp(start, zone).utcoffset()
    offset = ahead_of_utc.total_seconds() if ahead_of_utc else 0.0
    edges = [start]
    while edges[-1] < end:
        step = next(step for lead, step in _LADDER if edges[-1] - start < lead)
        edges.append(((edges[-1] + offset) // step + 1) * step - offset)
    return edges


def _on_intervals(moment: float, start: float, interval: float) -> tuple[float, ...]:
    """Advice can change only between long intervals, so a step that split one could not be followed."""
    if interval % _LADDER[0][1]:
        return (moment,)
    count = (moment - start) / interval
    return start + math.floor(count) * interval, start + math.ceil(count) * interval
