"""What is put to the operator: moves, and the rates of money that go with them."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

Verb = Literal["start", "stop", "raise", "lower"]


@dataclass(frozen=True)
class Change:
    """One signal going to a new value."""

    signal: str  # `UNIT.on` for a start or a stop
    action: Verb
    measured: float | None  # None where the signal has no meter
    target: float
    unit: str
    text: str  # such as "Raise GT 1 power from 5 to 6.8 MW"
    before: float | None = None  # its value once the earlier moves are made

    @property
    def key(self) -> str:
        """The signal and its direction, as in "gt1.power raise"."""
        return f"{self.signal} {self.action}"

    @property
    def is_switch(self) -> bool:
        return self.action in ("start", "stop")


@dataclass(frozen=True)
class Move:
    """One step of the advice. It leaves the plant balanced if the moves before it have been made."""

    id: str  # the same from cycle to cycle while the same units are to move the same way
    title: str  # such as "Start GT 1, then stop GT 2"
    changes: list[Change]  # what the operator sets, in the order in which to set it
    worth_per_hour: float | None  # None where it gains nothing by itself
    reason: str
    required: bool = False  # needed for demand, a limit, an outage or a hold, whatever it costs
    due: datetime | None = None  # for a start that must be prepared now: when the unit is to run
    response: list[Change] = field(default_factory=list)  # what then follows by itself, largest first
    running_saving_per_hour: float | None = None  # the worth without starts, stored energy and peaks


@dataclass(frozen=True)
class MeanRates:
    """Money per hour for an operator, with starts, stores and peaks spread over the time that they serve."""

    to_gain: float | None = None  # by following all the advice; never negative
    being_saved: float | None = None  # against the baseline
    running_cost: float | None = None  # of the plant as it is measured


@dataclass(frozen=True)
class MoveMemory:
    """What keeps moves steady from one cycle to the next."""

    steps: dict[str, list[str]] = field(default_factory=dict)  # each move's change keys, by id and in order
    streaks: dict[str, int] = field(default_factory=dict)  # cycles in a row that a move or a switch came up
