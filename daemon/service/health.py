"""What the service says of its own condition."""

from dataclasses import dataclass
from typing import Literal, get_args

from plantdispatch.daemon.journal.logs.events import Level
from plantdispatch.models.cycle.readings import Quality

_Withholding = Literal["server-lost", "heartbeat-stopped", "solver-failed", "withheld"]
_Grave = Literal[_Withholding, "unbalanced", "journal", "influxdb-refused", "reload-failed"]
Code = Literal[
    _Grave, "bad-tag", "stand-in", "notice", "late", "clock", "influxdb", "write-back", "certificate"
]
CODES: tuple[Code, ...] = get_args(Code)


@dataclass(frozen=True)
class TagHealth:
    signal: str  # a backup is "SIGNAL:backup"
    node: str
    value: float | None  # as read and converted, before any stand-in or smoothing; None while it is bad
    quality: Quality
    detail: str | None  # the fault, or what stands in and why
    age_seconds: float | None  # since its last good reading; None if it has had none
    unchanged_seconds: float | None  # since its value last moved


@dataclass(frozen=True)
class Alarm:
    """A trouble that lasts. The operations manual explains each code."""

    code: Code
    subject: str  # the signal or bus, where one code can stand several times
    message: str

    @property
    def level(self) -> Level:
        return "error" if self.code in get_args(_Grave) else "warning"
