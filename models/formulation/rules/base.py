"""What every rule over time provides, and the horizon that it is stated over."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar, NamedTuple

from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import Commitment, PlantState
from plantdispatch.models.plant.results import Period, Step


@dataclass(frozen=True)
class Horizon:
    """The periods to schedule, and the state in which the first begins."""

    periods: Sequence[Period]
    plant_state: PlantState = field(default_factory=PlantState)
    final_levels: Mapping[str, float] = field(default_factory=dict)  # a store not named is left as found
    previous: Sequence[Commitment] = ()  # an earlier schedule, to start the search from
    is_final: bool = False  # nothing follows the last period to refill a store or to share a new peak
    tail: Sequence[Period] = ()  # coarse periods beyond these, which value what is left running and stored
    is_quick: bool = False  # searched on the smaller budget of a replay
    now: Values = field(default_factory=dict)  # what runs and how, which ties and `max_switches` refer to


class Breach(NamedTuple):
    """A place where a schedule breaks a rule."""

    row: str  # the name of the rows that forbid it, such as "gt.min_up"
    time: datetime
    detail: str


class Rule(ABC):
    """One kind of rule for a whole plant: its named rows, carried state, charges and check.

    A rule object holds nothing that changes. What it carries from one period to the next is in `PlantState`.
    """

    covers_tail: ClassVar[bool] = False  # whether the problem that `add_rows` gets has the tail's periods too

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    @property
    @abstractmethod
    def applies(self) -> bool:
        """Whether the plant has anything for this rule to govern."""

    @abstractmethod
    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        """Add the rule's columns, rows and costs, through `dispatch.add_column` and `dispatch.add_row`."""

    @abstractmethod
    def hold_first_step(self, present: DispatchProblem, horizon: Horizon, steps: Sequence[Step]) -> None:
        """Restrict the first period, which is solved again alone, so that the later `steps` stay possible."""

    @abstractmethod
    def advance(self, state: PlantState, hours: float, values: Values) -> PlantState:
        """The state after running `values` for `hours` from `state.time`, which is left as it is."""

    @abstractmethod
    def breaches(
        self, dispatch: DispatchProblem, horizon: Horizon, steps: Sequence[Step]
    ) -> Iterable[Breach]:
        """Where `steps` break the rule, worked out from their values and not from the rows."""

    def charges(self, before: PlantState, after: PlantState) -> dict[str, float]:
        """The money that falls due between two states of one period, by kind, such as "starts"."""
        return {}

    def roll_to(self, state: PlantState, time: datetime) -> PlantState:
        """The state less what the calendar ends between `state.time` and `time`."""
        return state

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        """The state corrected by signals read at `state.time`, within their limits or not."""
        return state

    def signals(self, state: PlantState) -> dict[str, float]:
        """What the rule carries, as signal values."""
        return {}

    def disaggregated(self, horizon: Horizon) -> Iterable[str]:
        """The units that the rule must tell apart from their identical copies."""
        return ()

    def warnings(self, horizon: Horizon, steps: Sequence[Step]) -> Iterable[str]:
        """What the user should know about this rule in a schedule."""
        return ()
