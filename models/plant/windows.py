"""The windows over which a utility's meter averages purchases. They keep to the local clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from plantdispatch.models.base.time import HOUR


@dataclass(frozen=True)
class Window:
    """What is known so far of one window."""

    start: datetime
    hours: float = 0.0
    bought: float = 0.0  # flow times hours


def overlaps(
    time: datetime, hours: float, length: timedelta, zone: ZoneInfo
) -> Iterator[tuple[datetime, float]]:
    """The start of each window that a period touches, and the hours they share."""
    clock = time.astimezone(zone)
    start = (
        time - timedelta(minutes=clock.minute, seconds=clock.second, microseconds=clock.microsecond) % length
    )
    end = time + hours * HOUR
    while start < end:
        yield start, (min(start + length, end) - max(start, time)) / HOUR
        start += length
