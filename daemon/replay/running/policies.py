"""Running the named policies beside the advice, each as a plant of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.cycle.state import State
from plantdispatch.models.dispatch.schedule.planner import Horizon
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.policies import chp_units
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period
from plantdispatch.models.savings.baseline import run_baseline
from plantdispatch.models.savings.ledgers import Ledgers, ScenarioLedger, Side
from plantdispatch.models.savings.prices import steady_prices
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.spec.schema import Baseline, Policy

POLICIES: tuple[Policy, ...] = ("conventional", "heat-following", "power-following")


@dataclass(frozen=True)
class Way:
    """One way of running an interval, per hour."""

    cost: float
    tallies: dict[str, float]


def suitable_policies(plant: Plant) -> tuple[Policy, ...]:
    """They all need a unit that makes both power and heat."""
    try:
        return POLICIES if chp_units(plant) else ()
    except InputError:
        return ()


def under_policy(plant: Plant, policy: Policy) -> Plant:
    units = plant.baseline.units if plant.baseline else None
    return replace(plant, baseline=Baseline(policy=policy, units=units))


def way_of(plant: Plant, side: Side) -> Way | None:
    if side.values is None:
        return None
    return Way(side.cost_per_hour, {name: side.values[f"{name}.rate"] for name in plant.tallies})


class Policies:
    def __init__(self, plant: Plant, policies: Sequence[Policy], time_limit: float) -> None:
        self._plant, self._options = plant, SolveOptions(seconds=time_limit / 5)
        self._workshops = {policy: ModelCache(under_policy(plant, policy)) for policy in policies}
        self._ledgers = Ledgers()

    def restart(self) -> None:
        self._ledgers = Ledgers()

    def run(self, cycle: Cycle, before: State, after: State) -> dict[str, Way]:
        """The policies that can balance the interval."""
        if cycle.solution is None:
            return {}
        present, ways = Period(cycle.time, cycle.hours, cycle.inputs), {}
        self._ledgers = replace(self._ledgers, store_values=after.ledgers.store_values)
        for policy, cache in self._workshops.items():
            plant_state = (
                self._plant_state(policy, cycle, before, after)
                if self._plant.is_time_coupled
                else PlantState()
            )
            side = run_baseline(cache, Horizon([present], plant_state, {}, []), self._options)
            if self._plant.is_time_coupled and side.values is not None:
                prices = steady_prices(cache, present, cycle.solution, self._options)
                self._ledgers, extra = self._ledgers.booked(self._plant, policy, side, cycle.hours, prices)
                side = replace(side, cost_per_hour=side.cost_per_hour + extra)
            if way := way_of(self._plant, side):
                ways[str(policy)] = way
        return ways

    def _plant_state(self, policy: str, cycle: Cycle, before: State, after: State) -> PlantState:
        """Each begins where the real plant stood when it was first seen.

        A plant that was found running paid no start, so nor does a policy in its first interval.
        """
        plant, books = self._plant, self._ledgers.books
        if not (book := books.get(policy)):
            first = before.plant_state.roll_to(plant, cycle.time).with_measurements(plant, cycle.measured)
            was_running = any(run.on and run.since != cycle.time for run in after.plant_state.runs.values())
            book = ScenarioLedger(first, free_starts=[*(plant.units if was_running else first.runs)])
        book = replace(book, plant_state=book.plant_state.roll_to(plant, cycle.time))
        self._ledgers = replace(self._ledgers, books=books | {policy: book})
        return book.plant_state
