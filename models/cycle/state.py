"""What one cycle hands to the next."""

from dataclasses import dataclass, field

from plantdispatch.models.advice.results import MoveMemory
from plantdispatch.models.plant.plant_state import Commitment, PlantState
from plantdispatch.models.reconciliation.drift import DriftTrend
from plantdispatch.models.savings.ledgers import Ledgers


@dataclass(frozen=True)
class State:
    """All that a cycle remembers. The journal stores it, so a change to a field needs a migration."""

    advised: dict[str, float] = field(default_factory=dict)  # the last advice
    plant_state: PlantState = field(default_factory=PlantState)  # the real plant, as far as it is known
    schedule: list[Commitment] = field(default_factory=list)  # the last plan, to start the next from
    ledgers: Ledgers = field(default_factory=Ledgers)
    trends: dict[str, DriftTrend] = field(default_factory=dict)  # of the meters that check a unit's curve
    moves: MoveMemory = field(default_factory=MoveMemory)
    policies: dict[str, Ledgers] = field(default_factory=dict)  # with each compared policy as the baseline
