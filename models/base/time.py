"""Durations as users write them: "30s", "15min", "4h", "1h 30min", "7d"."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import PlainValidator

HOUR = timedelta(hours=1)
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_PART = r"(\d{1,9}(?:\.\d{1,9})?)\s*(d|h|min|s)\s*"
_LONGEST = timedelta(days=36500)


def parse_duration(text: object) -> timedelta:
    """Raises ValueError, with the remedy, for anything but a duration."""
    if isinstance(text, timedelta):
        return text
    if not isinstance(text, str) or not re.fullmatch(f"(?:{_PART}){{1,4}}", text.strip()):
        raise ValueError(f'{text!r} is not a duration; write text such as "30s", "15min" or "4h"')
    seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in re.findall(_PART, text))
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"{text!r} is longer than 100 years")
    return timedelta(seconds=seconds)


def format_duration(span: timedelta) -> str:
    seconds = span.total_seconds()
    unit = next((unit for unit in ("h", "min") if seconds and seconds % _SECONDS[unit] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.10g}{unit}"


Duration = Annotated[timedelta, PlainValidator(parse_duration)]
