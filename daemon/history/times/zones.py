"""Wall-clock times to UTC, across both clock changes."""

from datetime import timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.base.time import DAY_MS, HOUR_MS, Instants, duration_ms, moment_of

_QUARTER_HOUR_MS = HOUR_MS // 4  # every clock change falls on one


def localise(wall: Instants, zone: tzinfo) -> tuple[Instants, NDArray[np.bool_]]:
    """The instants of wall times given in a file's order, and which of them exist in the zone."""
    quarters, quarter_of = np.unique(wall // _QUARTER_HOUR_MS, return_inverse=True)
    offsets = np.array([_offsets(quarter * _QUARTER_HOUR_MS, zone) for quarter in quarters.tolist()])
    before, after = offsets.reshape(-1, 2).astype(np.int64)[quarter_of].T
    instants = wall - before
    twice = np.flatnonzero(before > after)
    steps = np.diff(wall)
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        twice = twice[::-1]
    for day in np.unique(wall[twice] // DAY_MS):
        rows = twice[wall[twice] // DAY_MS == day]
        late = rows[_in_second_pass(wall[rows])]
        instants[late] = wall[late] - after[late]
    return instants, before >= after


def _offsets(wall: int, zone: tzinfo) -> list[int]:
    moment = moment_of(wall).replace(tzinfo=zone)
    return [duration_ms(moment.replace(fold=fold).utcoffset() or timedelta()) for fold in (0, 1)]


def _in_second_pass(wall: Instants) -> NDArray[np.bool_]:
    """Which times of the repeated hour were written after the clock went back."""
    steps_back = np.flatnonzero(np.diff(wall) < 0)
    late = np.zeros(len(wall), dtype=bool)
    if len(steps_back) == 1:
        late[steps_back[0] + 1 :] = True
        return late
    for time in np.unique(wall):
        rows = np.flatnonzero(wall == time)
        late[rows[(len(rows) + 1) // 2 :]] = True
    return late
