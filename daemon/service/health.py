"""What the service says of its own condition."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from plantdispatch.daemon.journal.logs.events import Level
from plantdispatch.models.advice.plant_words import without_folders
from plantdispatch.models.cycle.readings import Quality

Code = Literal[
    "server-lost",
    "heartbeat-stopped",
    "solver-failed",
    "memory-unread",
    "memory-lost",
    "action-stale",
    "withheld",
    "unbalanced",
    "journal",
    "influxdb-refused",
    "reload-failed",
    "server-degraded",
    "bad-tag",
    "stand-in",
    "tag-remark",
    "notice",
    "late",
    "clock",
    "influxdb",
    "write-back",
    "certificate",
    "notices",
]
Severity = Literal["critical", "warning", "notice"]
CODES: tuple[Code, ...] = get_args(Code)
SEVERITIES: tuple[Severity, ...] = get_args(Severity)  # gravest first

_MEANINGS: dict[Code, tuple[Severity, str]] = {
    "server-lost": (
        "critical",
        "Run the plant as usual, and have the OPC UA server and its network checked.",
    ),
    "heartbeat-stopped": ("critical", "Have the gateway and its controller checked."),
    "solver-failed": ("critical", "If it recurs, have the horizon shortened or solve_timeout raised."),
    "memory-unread": ("critical", "Have space freed on the service's disk, or its journal made readable."),
    "memory-lost": (
        "critical",
        "Enter again every restriction that should be in force, then confirm on the Health screen.",
    ),
    "action-stale": ("critical", "Enter the action again for the plant as it is now, then end the old one."),
    "withheld": ("critical", "Have the sensor mended, or enter a value for it."),
    "unbalanced": ("critical", "Look at the limits on the Overview; free a unit or shed load."),
    "journal": ("critical", "Have space freed on the service's disk. Do not restart the service until then."),
    "influxdb-refused": ("warning", "Have the cause mended in InfluxDB, then restart the service."),
    "reload-failed": ("warning", "Have the cause mended, and reload before the next restart."),
    "server-degraded": (
        "warning",
        "Have that OPC UA server checked. Advice goes on while one of them serves.",
    ),
    "tag-remark": ("notice", "Check that the value is sensible, and have the instrument looked at."),
    "bad-tag": ("warning", "Have the sensor or its tag mended."),
    "stand-in": ("warning", "Check that the value in use is sensible, and have the sensor mended."),
    "notice": ("notice", "Pass it on to the plant's energy engineer."),
    "late": ("warning", "If it recurs, have the interval lengthened or the machine's load lightened."),
    "clock": ("warning", "Have the machine's time synchronisation checked."),
    "influxdb": ("notice", "Have InfluxDB brought back. Nothing is lost meanwhile."),
    "write-back": ("warning", "Keep the setpoints on local control until the cause is cleared."),
    "certificate": ("warning", "Have the certificate renewed, and the service restarted."),
    "notices": ("warning", "Watch the alarms here, and have the mail server or webhook checked."),
}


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
    severity: Severity = field(init=False)
    remedy: str = field(init=False)  # what an operator should do

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", without_folders(self.message))
        for name, value in zip(("severity", "remedy"), _MEANINGS[self.code], strict=True):
            object.__setattr__(self, name, value)

    @property
    def level(self) -> Level:
        """The level at which it is logged."""
        is_error = self.severity == "critical" or self.code in ("influxdb-refused", "reload-failed")
        return "error" if is_error else "warning"
