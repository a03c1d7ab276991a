"""A move: changes that only work together, with their worth and their reason."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Action = Literal["start", "stop", "raise", "lower"]


@dataclass(frozen=True)
class Change:
    signal: str  # `UNIT.on` for a start or a stop
    action: Action
    measured: float | None  # None where the signal has no meter
    target: float
    unit: str
    text: str  # such as "Raise gt1.power from 5 to 6.8 MW"


@dataclass(frozen=True)
class Move:
    id: str  # the same from cycle to cycle while the same units are to move the same way
    title: str  # such as "Start gt1 and lower boiler"
    changes: list[Change]
    worth_per_hour: float | None  # None where the move is required, or pays only later
    reason: str
    required: bool = False  # needed for demand, a limit, an outage or a hold, whatever it costs
    due: datetime | None = None  # for a start that must be prepared now: when the unit is to run
