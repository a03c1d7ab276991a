"""Cutting a period into intervals, and each signal's value in each."""

from collections.abc import Collection
from datetime import timedelta, tzinfo

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.series import Floats, StepSeries, all_instants
from plantdispatch.models.base.time import DAY_MS, Instants, duration_ms, local_text, moment_of
from plantdispatch.models.plant.description import Role
from plantdispatch.models.spec.schema import Input

MOST_INTERVALS = 50_000_000
_LONG_HOLE_MS = 300 * DAY_MS
_MOST_EMPTY_BESIDE_STRAY_ROWS = 20_000
_MOST_EMPTY = 2_000_000
_LARGEST = 1e13
NO_DATA = "no data within the gap limit (--max-gap)"


def boundaries(
    series: Collection[StepSeries], start: int, end: int, step: timedelta | None, zone: tzinfo
) -> Instants:
    """The edges of the intervals: every `step`, or else wherever a row of any file begins or ends."""
    if step:
        _check_step(series, start, end, duration_ms(step), zone)
        return np.append(np.arange(start, end, duration_ms(step)), end)
    edges = all_instants(times for one in series for times in (one.starts, one.ends))
    return np.concatenate([[start], edges[(start < edges) & (edges < end)], [end]])


def _check_step(series: Collection[StepSeries], start: int, end: int, step: int, zone: tzinfo) -> None:
    """Raises InputError if the steps are too many, or would fill the hole that a mistyped year makes."""
    if (end - start) / step > MOST_INTERVALS:
        first, last = (local_text(moment_of(time), zone) for time in (start, end))
        raise InputError(
            f"--step makes more than the limit of {MOST_INTERVALS:,} intervals from {first} to {last};"
            " if a year is mistyped, correct it"
        )
    times = all_instants(one.starts for one in series)
    times = times[(start <= times) & (times < end)]
    if len(times) < 2:
        return
    gaps = np.diff(times)
    at = int(gaps.argmax())
    is_stray = min(at + 1, len(gaps) - at) <= max(3, len(times) // 50) and gaps[at] > gaps.sum() / 3
    if gaps[at] > _LONG_HOLE_MS and gaps[at] / step > (
        _MOST_EMPTY_BESIDE_STRAY_ROWS if is_stray else _MOST_EMPTY
    ):
        first, last = (local_text(moment_of(int(time)), zone) for time in times[at : at + 2])
        raise InputError(
            f"--step makes {gaps[at] // step:,} intervals between the rows of {first} and {last};"
            " if a year is mistyped, correct it, or else choose the period with --from and --to"
        )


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
