"""Cutting a period into intervals, and each signal's value in each."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import Floats, StepSeries, all_instants
from plantdispatch.models.base.time import Instants, duration_ms
from plantdispatch.models.plant.description import Role
from plantdispatch.models.spec.schema import Input

MOST_INTERVALS = 50_000_000
_LARGEST = 1e13
NO_DATA = "no data within the gap limit (--max-gap)"


def boundaries(series: Iterable[StepSeries], start: int, end: int, step: timedelta | None) -> Instants:
    """The edges of the intervals: every `step`, or else wherever a row of any file begins or ends."""
    if step:
        if (end - start) / duration_ms(step) > MOST_INTERVALS:
            raise InputError(f"--step makes more than the limit of {MOST_INTERVALS:,} intervals")
        return np.append(np.arange(start, end, duration_ms(step)), end)
    edges = all_instants(times for one in series for times in (one.starts, one.ends))
    return np.concatenate([[start], edges[(start < edges) & (edges < end)], [end]])


def sampled(series: StepSeries, edges: Instants, role: Role, believable: Input | None) -> list[float | str]:
    """For each interval, the signal's value or why it has none."""
    firsts = np.searchsorted(series.starts, edges[:-1], side="right") - 1
    lasts = np.searchsorted(series.starts, edges[1:], side="left") - 1
    covered = (firsts >= 0) & (series.ends[lasts] >= edges[1:])
    values = series.values[firsts]
    if (several := firsts != lasts).any():
        has_mean = role not in ("on", "available", "level")
        values[several] = _means(series, edges, believable)[several] if has_mean else np.nan
    readings: list[float | str] = values.tolist()
    for at in np.flatnonzero(~covered | np.isnan(values)):
        rows = series.only(np.arange(firsts[at], lasts[at] + 1)) if covered[at] else None
        readings[at] = _value_without_mean(rows, role, believable) if rows else NO_DATA
    return readings


def believable_range(spec: Input | None) -> tuple[float, float]:
    """The lowest and highest reading that an input may have; very wide for any other signal."""
    lowest = -_LARGEST if spec is None or spec.min is None else max(spec.min, -_LARGEST)
    return lowest, _LARGEST if spec is None or spec.max is None else min(spec.max, _LARGEST)


def _means(series: StepSeries, edges: Instants, believable: Input | None) -> Floats:
    """The mean of each interval, or NaN where it holds a gap, a fault or an unbelievable value."""
    lowest, highest = believable_range(believable)
    return series.with_fault((series.values < lowest) | (series.values > highest), "").means(edges)


def _value_without_mean(rows: StepSeries, role: Role, believable: Input | None) -> float | str:
    """The value of an interval whose rows cannot be averaged, or why it has none."""
    if len(bad := rows.codes[np.isnan(rows.values)]):
        return rows.faults[int(bad[0])]
    if (rows.ends[:-1] != rows.starts[1:]).any():
        return NO_DATA
    lowest, highest = float(rows.values.min()), float(rows.values.max())
    if role == "on" and lowest != highest:
        return "a start or stop within the step"
    if role in ("on", "available"):
        return lowest
    if role == "level":
        return float(rows.values[0])
    return (believable and (believable.fault(lowest) or believable.fault(highest))) or "an unusable number"
