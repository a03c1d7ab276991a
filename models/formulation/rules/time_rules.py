"""All the rules over time of one plant, applied together. A new rule is added to `_KINDS`."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.time import local_text
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.amounts import AmountContracts
from plantdispatch.models.formulation.rules.base import Horizon, Rule
from plantdispatch.models.formulation.rules.demand_charge import DemandCharges
from plantdispatch.models.formulation.rules.ramps import Ramps
from plantdispatch.models.formulation.rules.storage import Storage
from plantdispatch.models.formulation.rules.unit_commitment import UnitCommitment
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Step

_KINDS: tuple[type[Rule], ...] = (UnitCommitment, Ramps, Storage, DemandCharges, AmountContracts)


class TimeRules:
    """The rules that apply to a plant. It is cheap to make."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.each = [rule for kind in _KINDS if (rule := kind(plant)).applies]

    def roll_to(self, state: PlantState, time: datetime) -> PlantState:
        """The state at `time`, less what ends with a day or a month."""
        for rule in self.each if state.time else ():
            state = rule.roll_to(state, time)
        return replace(state, time=time)

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        """The state corrected by signals read at its own time."""
        for rule in self.each:
            state = rule.with_measurements(state, values)
        return state

    def advance(self, state: PlantState, hours: float, values: Values) -> tuple[PlantState, dict[str, float]]:
        """The state after running `values` for `hours`, and the charges that this incurs, by kind."""
        assert state.time, "a state is placed in time with `roll_to` before it is advanced"
        after = state
        for rule in self.each:
            after = rule.advance(after, hours, values)
        return after, self.charges(state, after)

    def follow(self, state: PlantState, steps: Sequence[Step]) -> tuple[PlantState, dict[str, float]]:
        """The state after the steps of a plan, and the charges of them all, by kind."""
        total: Counter[str] = Counter()
        for step in steps:
            state, charges = self.advance(
                self.roll_to(state, step.time), step.hours, step.inputs | step.values
            )
            total.update(charges)
        return state, dict(total)

    def charges(self, before: PlantState, after: PlantState) -> dict[str, float]:
        """The money that falls due between two states of one period, by kind."""
        charges: Counter[str] = Counter()
        for rule in self.each:
            charges.update(rule.charges(before, after))
        return {kind: money for kind, money in charges.items() if money}

    def signals(self, state: PlantState) -> dict[str, float]:
        """Store levels, peaks and whatever else is carried, as signal values."""
        return {name: value for rule in self.each for name, value in rule.signals(state).items()}

    def verify(
        self,
        dispatch: DispatchProblem,
        horizon: Horizon,
        steps: Sequence[Step],
        relaxed: Collection[str] = (),
    ) -> None:
        """Raise RunError if `steps` break any rule but the `relaxed` ones, which the answer admits to."""
        for rule in self.each:
            for row, time, detail in rule.breaches(dispatch, horizon, steps):
                if row not in relaxed:
                    when = local_text(time, self.plant.timezone)
                    raise RunError(f"the best schedule found fails its check of {row} at {when}: {detail}")
