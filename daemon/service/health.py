"""What the service says of its own condition."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Level = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class TagHealth:
    signal: str  # a backup is "SIGNAL:backup"
    node: str
    value: float | None  # as read and converted, before any stand-in or smoothing; None while it is bad
    quality: Literal["good", "substituted", "bad"]
    detail: str | None  # the fault, or what stands in and why
    age_seconds: float | None  # since its last good reading; None if it has had none
    unchanged_seconds: float | None  # since its value last moved


@dataclass(frozen=True)
class Alarm:
    """A trouble that lasts. The operations manual explains each code."""

    code: str
    subject: str  # the signal or bus, where one code can stand several times
    message: str


@dataclass(frozen=True)
class Event:
    time: datetime
    level: Level
    kind: str  # an alarm's code, or started, stopped or reloaded
    message: str
