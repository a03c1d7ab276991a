"""A move: changes that only work together, with their worth and their reason."""

from dataclasses import dataclass, field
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


@dataclass(frozen=True)
class MoveMemory:
    """What keeps moves steady from one cycle to the next."""

    steps: dict[str, list[str]] = field(default_factory=dict)  # each id's changes, as "SIGNAL ACTION"
    streaks: dict[str, int] = field(
        default_factory=dict
    )  # cycles in a row that a move, a start or a stop came up
