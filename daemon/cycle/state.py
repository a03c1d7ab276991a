"""What one cycle hands to the next."""

from dataclasses import dataclass, field

from plantdispatch.models.moves.results import MoveMemory
from plantdispatch.models.savings.ledgers import Ledgers
from plantdispatch.models.savings.meters.drift import Trend
from plantdispatch.models.schedule.standing import Commitment, Standing


@dataclass(frozen=True)
class State:
    advised: dict[str, float] = field(default_factory=dict)  # the last advice
    standing: Standing = field(default_factory=Standing)  # the real plant, as far as it is known
    schedule: list[Commitment] = field(default_factory=list)  # the last plan, to start the next from
    ledgers: Ledgers = field(default_factory=Ledgers)
    trends: dict[str, Trend] = field(default_factory=dict)  # of the meters that check a unit's curve
    moves: MoveMemory = field(default_factory=MoveMemory)
