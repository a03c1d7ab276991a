"""Time: moments, durations and the clock.

A moment is an aware `datetime`. Stored records and arrays count whole milliseconds since 1970 in UTC,
and their names end in `_ms` or their type is `Instants`. Users write durations as "30s" or "1h 30min".
"""

import re
import time
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator

from plantdispatch.models.base.errors import InputError

Instants: TypeAlias = NDArray[np.int64]

MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
ENDLESS_MS = 2**62
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)  # for a steady solve, in which the time does not matter

_YEARS = range(1971, 2200)
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_PART = r"(\d{1,9}(?:\.\d{1,9})?)\s*(d|h|min|s)\s*"
_LONGEST = timedelta(days=36500)


def epoch_ms(moment: datetime) -> int:
    """Milliseconds since 1970."""
    return round(moment.timestamp() * 1000)


def moment_of(time_ms: int) -> datetime:
    """The moment, in UTC, that lies `time_ms` milliseconds after the start of 1970."""
    return EPOCH + timedelta(milliseconds=int(time_ms))


def duration_ms(span: timedelta) -> int:
    return round(span.total_seconds() * 1000)


def span_ms(start: datetime | None, end: datetime | None) -> tuple[int, int]:
    """Both moments in milliseconds since 1970. None leaves that side open."""
    return epoch_ms(start) if start else -ENDLESS_MS, epoch_ms(end) if end else ENDLESS_MS


def interval_start(moment: datetime, interval: timedelta) -> datetime:
    """The start of the interval that holds `moment`. Intervals are counted from midnight UTC."""
    return EPOCH + (moment - EPOCH) // interval * interval


def in_utc(moment: datetime, zone: tzinfo, place: str) -> datetime:
    """A time that a user wrote, in UTC. With no offset it is in `zone`. An error begins with `place`."""
    if moment.year not in _YEARS:
        raise InputError(f"{place}: the year must be from {_YEARS[0]} to {_YEARS[-1]}")
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)


def local_text(moment: datetime, zone: tzinfo) -> str:
    """Such as "2027-04-01 08:30", on the clock of `zone`."""
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M}"


def steady_seconds() -> float:
    """Seconds on a clock that never steps and, on Linux, runs on while the machine is suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


def parse_duration(text: object) -> timedelta:
    """The duration that text such as "15min" means. Raises ValueError, with the remedy, for other text."""
    if isinstance(text, timedelta):
        return text
    if not isinstance(text, str) or not re.fullmatch(f"(?:{_PART}){{1,4}}", text.strip()):
        raise ValueError(f'{text!r} is not a duration; write text such as "30s", "15min" or "4h"')
    seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in re.findall(_PART, text))
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"{text!r} is longer than 100 years")
    return timedelta(seconds=seconds)


def format_duration(span: timedelta) -> str:
    """The duration as `parse_duration` reads it, in the largest of h, min and s that divides it."""
    seconds = span.total_seconds()
    unit = next((unit for unit in ("h", "min") if seconds and seconds % _SECONDS[unit] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.10g}{unit}"


Duration = Annotated[timedelta, PlainValidator(parse_duration, json_schema_input_type=str)]
