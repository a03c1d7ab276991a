"""The steps of a horizon: fine ones first, coarse ones later. Times here are milliseconds since 1970."""

import math
from collections.abc import Iterable
from datetime import timedelta
from zoneinfo import ZoneInfo

from plantdispatch.models.base.time import HOUR_MS, duration_ms, moment_of

MOST_STEPS = 64  # beyond which no more are added for the rows of a file
# Up to each lead, the length of a step. Steps keep to the clock, so one cycle's plan fits the next's.
_LADDER = (
    (1 * HOUR_MS, HOUR_MS // 4),
    (3 * HOUR_MS, HOUR_MS // 2),
    (36 * HOUR_MS, HOUR_MS),
    (96 * HOUR_MS, 3 * HOUR_MS),
    (math.inf, 6 * HOUR_MS),
)
_LEAST_STEP = 500


def step_edges(
    start: int,
    interval: int,
    end: int,
    zone: ZoneInfo,
    needed: Iterable[int] = (),
    wanted: Iterable[int] = (),
) -> list[int]:
    """From the present interval's end to `end`, with each `needed` edge and the nearest `wanted` ones."""
    first = start + interval

    def usable(moments: Iterable[int]) -> set[int]:
        edges = (edge for moment in moments for edge in _on_intervals(moment, start, interval))
        return {edge for edge in edges if first + _LEAST_STEP < edge < end - _LEAST_STEP}

    edges = usable([*_ladder(start, end, zone), *needed])
    extra = sorted(usable(wanted) - edges)[: max(MOST_STEPS - len(edges) - 2, 0)]
    return [first, *sorted([*edges, *extra]), end] if end > first + _LEAST_STEP else [first]


def _ladder(start: int, end: int, zone: ZoneInfo) -> list[int]:
    offset = duration_ms(moment_of(start).astimezone(zone).utcoffset() or timedelta())
    edges = [start]
    while edges[-1] < end:
        step = next(step for lead, step in _LADDER if edges[-1] - start < lead)
        edges.append(((edges[-1] + offset) // step + 1) * step - offset)
    return edges


def _on_intervals(moment: int, start: int, interval: int) -> tuple[int, ...]:
    """Advice can change only between long intervals, so a step that split one could not be followed."""
    if interval % _LADDER[0][1]:
        return (moment,)
    count = (moment - start) / interval
    return start + math.floor(count) * interval, start + math.ceil(count) * interval
