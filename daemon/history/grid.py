"""Cutting a period into intervals, and each signal's value in each."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from plantdispatch.daemon.history.series import Series, all_instants
from plantdispatch.daemon.history.times.zones import Instants, milliseconds
from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.description import Role
from plantdispatch.models.plant.schema import Input

MOST_INTERVALS = 50_000_000
NO_DATA = "no data within the gap limit (--max-gap)"


def boundaries(series: Iterable[Series], start: int, end: int, step: timedelta | None) -> Instants:
    """Every `step`, or else wherever a row of any file begins or ends."""
    if step:
        if (end - start) / milliseconds(step) > MOST_INTERVALS:
            raise InputError(f"--step makes more than the limit of {MOST_INTERVALS:,} intervals")
        return np.append(np.arange(start, end, milliseconds(step)), end)
    edges = all_instants(times for one in series for times in (one.starts, one.ends))
    return np.concatenate([[start], edges[(start < edges) & (edges < end)], [end]])


def sampled(series: Series, edges: Instants, role: Role, believable: Input | None) -> list[float | str]:
    """For each interval, the signal's value or why it has none."""
    firsts = np.searchsorted(series.starts, edges[:-1], side="right") - 1
    lasts = np.searchsorted(series.starts, edges[1:], side="left") - 1
    covered = (firsts >= 0) & (series.ends[lasts] >= edges[1:])
    readings: list[float | str] = series.values[firsts].tolist()
    for at in np.flatnonzero(~covered | (firsts != lasts) | np.isnan(series.values[firsts])):
        rows = series.only(np.arange(firsts[at], lasts[at] + 1)) if covered[at] else None
        readings[at] = _summed_up(rows, edges[at], edges[at + 1], role, believable) if rows else NO_DATA
    return readings


def _summed_up(rows: Series, start: int, end: int, role: Role, believable: Input | None) -> float | str:
    if len(bad := rows.codes[np.isnan(rows.values)]):
        return rows.faults[int(bad[0])]
    if (rows.ends[:-1] != rows.starts[1:]).any():
        return NO_DATA
    lowest, highest = float(rows.values.min()), float(rows.values.max())
    if believable and (fault := believable.fault(lowest) or believable.fault(highest)):
        return fault  # a mean would hide it
    if role == "on" and lowest != highest:
        return "a start or stop within the step"
    if role in ("on", "available"):
        return lowest
    if role == "level":
        return float(rows.values[0])
    return float(np.average(rows.values, weights=rows.ends.clip(max=end) - rows.starts.clip(min=start)))
