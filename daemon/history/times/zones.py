"""Wall-clock times to UTC, across both clock changes. Instants are milliseconds since 1970."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

Instants = NDArray[np.int64]

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_QUARTER_HOUR_MS = HOUR_MS // 4  # every clock change falls on one


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(instant))


def to_instant(moment: datetime) -> int:
    return milliseconds(moment - _EPOCH)


def milliseconds(span: timedelta) -> int:
    return round(span.total_seconds() * 1000)


def local_text(instant: int, zone: tzinfo) -> str:
    return f"{to_datetime(instant).astimezone(zone):%Y-%m-%d %H:%M}"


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
    moment = to_datetime(wall).replace(tzinfo=zone)
    return [milliseconds(moment.replace(fold=fold).utcoffset() or timedelta()) for fold in (0, 1)]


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
