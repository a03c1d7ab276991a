"""One thing that an operator has told the service."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

Kind = Literal["unavailable", "hold", "enter", "override", "accept", "decline"]


@dataclass(frozen=True)
class Action:
    kind: Kind
    subject: str  # a unit, a signal or a move
    who: str
    time: datetime
    until: datetime
    note: str = ""
    values: dict[str, float] = field(default_factory=dict)  # the signals that it sets
    text: str = ""  # what it does, in words
    id: int = 0  # given by the journal
