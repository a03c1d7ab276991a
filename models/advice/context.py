"""What moves are worked out from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Solution, Step
from plantdispatch.models.reconciliation.actual import Actual

_USUAL_LEAST_WORTH = 0.002  # of the advice's cost


@dataclass(frozen=True)
class AdviceContext:
    """One interval's conditions, actual operation and advice."""

    plant: Plant
    period: Period
    measured: Mapping[str, float]
    actual: Actual
    advice: Solution
    later: Sequence[Step]  # the schedule after this interval
    plant_state: PlantState
    store_values: Mapping[str, float]

    @property
    def demands(self) -> dict[str, Expression]:
        return {name: Expression(name, bus.demand) for name, bus in self.plant.buses.items()}

    @property
    def least_worth(self) -> float:
        """The worth, in money per hour, below which a move is not asked for."""
        stated = self.plant.advice.min_saving_per_hour
        return _USUAL_LEAST_WORTH * abs(self.advice.cost_per_hour) if stated is None else stated
