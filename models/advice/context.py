"""What moves are worked out from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.objectives import objective_signals
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression, Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Solution, Step
from plantdispatch.models.reconciliation.actual import Actual
from plantdispatch.models.solver.incumbent import SolveOptions

# Shares of the advice's cost, for a plant file with no `min_saving_per_hour`.
_WORTH_A_LIST = 0.002
_WORTH_ADDING = 0.0015
_WORTH_A_STEP = 0.0005
_NO_GAIN = 1e-6


@dataclass(frozen=True)
class AdviceContext:
    """One interval's conditions, actual operation and advice."""

    cache: ModelCache
    options: SolveOptions  # for all the solves behind the moves together
    period: Period
    measured: Values
    actual: Actual
    advice: Solution
    later: Sequence[Step]  # the schedule after this interval
    plant_state: PlantState
    store_values: Values  # money for a unit of each store's content, as the ledgers have it
    barred: Collection[str] = ()  # the keys of the changes that an operator has declined

    @property
    def plant(self) -> Plant:
        return self.cache.plant

    @cached_property
    def demands(self) -> dict[str, Expression]:
        return {name: Expression(name, bus.demand) for name, bus in self.plant.buses.items()}

    @cached_property
    def goal(self) -> list[str]:
        """The signals whose sum is minimised before cost. There are none if cost is the objective."""
        return objective_signals(self.plant, self.plant.advice.objective)

    @property
    def least_for_a_list(self) -> float:
        """The gain per hour, in the objective's unit, below which the operator is not disturbed."""
        return self._least(_WORTH_A_LIST)

    @property
    def least_for_a_step(self) -> float:
        """The gain per hour, in the objective's unit, below which one more move is not asked for."""
        return self._least(_WORTH_A_STEP)

    @property
    def least_to_add(self) -> float:
        """As `least_for_a_step`, for a move that would lengthen a list that is already put."""
        usual = _WORTH_ADDING * abs(self.advice.cost_per_hour)
        return self._least(_WORTH_ADDING) if self.goal else max(self.least_for_a_step, usual)

    @property
    def least_to_stay(self) -> float:
        """As `least_for_a_step`, for a move that is already put."""
        return self._least(_NO_GAIN)

    def steps_within(self, span: timedelta) -> list[Step]:
        """The schedule's later steps that begin less than `span` from now."""
        return [step for step in self.later if step.time - self.period.time < span]

    def scale(self, signal: str) -> float:
        return self.actual.readings.scales[signal]

    def noise(self, signal: str) -> float:
        """The change that one noisy reading could suggest: twice the meter's accuracy at full scale."""
        return 2 * self.plant.savings.accuracy_of(signal) * self.scale(signal)

    def _least(self, share: float) -> float:
        if self.goal:
            return max(share * abs(sum(self.advice.values[name] for name in self.goal)), _NO_GAIN)
        stated, cost = self.plant.advice.min_saving_per_hour, abs(self.advice.cost_per_hour)
        return max(share * cost if stated is None else stated, _NO_GAIN * (cost + 1))
