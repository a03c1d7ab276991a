"""Where intervals begin, and how time is measured."""

import time
from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STEADY_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def interval_start(moment: datetime, interval: timedelta) -> datetime:
    """Intervals are counted from midnight UTC, so every restart finds the same ones."""
    return EPOCH + (moment - EPOCH) // interval * interval


def steady_seconds() -> float:
    """A clock that never steps and, on Linux, runs on while the machine is suspended."""
    return time.clock_gettime(_STEADY_CLOCK)
