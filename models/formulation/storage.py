"""Store levels, which carry from period to period."""

from collections.abc import Iterator, Mapping, Sequence

from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, SlackPriority
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Step
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.spec.schema import Store

_RELUCTANCE = 5e-7  # of a price: enough to settle a tie, and in no cost that is reported


def link_stores(
    dispatch: DispatchProblem, plant_state: PlantState, final_levels: Mapping[str, float], rank: SlackPriority
) -> None:
    """`rank` says when a final level may give: "margin" before demand goes unmet, "timing" only after."""
    for name, store in dispatch.plant.stores.items():
        first = plant_state.level(dispatch.plant, name)
        levels = _add_levels(dispatch, name, first)
        _prefer_rest(dispatch, name)
        for level in levels if store.min_level else ():
            _keep_above(dispatch, store, level, min(store.min_level, first), "margin")
        if not store.min_level <= first <= store.capacity:
            _work_back_into_limits(dispatch, name, first, levels)
        _keep_above(dispatch, store, levels[-1], _within_limits(store, final_levels[name]), rank)


def store_warnings(
    plant: Plant, plant_state: PlantState, steps: Sequence[Step], final_levels: Mapping[str, float]
) -> Iterator[str]:
    for name, store in plant.stores.items():
        first, levels = plant_state.level(plant, name), [step.values[f"{name}.level"] for step in steps]
        noise = 10 * TOLERANCE * max(store.capacity, 1)
        if first < store.min_level - noise:
            yield f"{name} is below its min_level of {store.min_level:g}"
        elif first > store.capacity + noise:
            yield f"{name} is above its capacity of {store.capacity:g}"
        elif min(levels) < store.min_level - noise:
            yield f"{name} cannot be kept at its min_level of {store.min_level:g}"
        if levels[-1] < (final := _within_limits(store, final_levels[name])) - noise:
            yield f"{name} cannot be brought back to {final:g} by the end of the schedule"


def _within_limits(store: Store, level: float) -> float:
    return min(max(level, store.min_level), store.capacity)


def _add_levels(dispatch: DispatchProblem, name: str, first: float) -> list[int]:
    draft, store = dispatch.draft, dispatch.plant.stores[name]
    levels = [draft.add_column(first, first)]
    for step, period in enumerate(dispatch.periods):
        levels.append(draft.add_column(0, max(store.capacity, first)))
        terms = {
            levels[-1]: -1.0,
            levels[-2]: store.level_after(1, period.hours, 0, 0),
            dispatch.column(f"{name}.charge", step): store.level_after(0, period.hours, 1, 0),
            dispatch.column(f"{name}.discharge", step): store.level_after(0, period.hours, 0, 1),
        }
        draft.add_row(terms, 0, 0)
    return levels[1:]


def _prefer_rest(dispatch: DispatchProblem, name: str) -> None:
    """Or a store with no losses would be filled and emptied for nothing."""
    for step, (period, problem) in enumerate(zip(dispatch.periods, dispatch.steps, strict=True)):
        least_price = min(abs(problem.cost[problem.cost != 0]), default=0.0)
        dispatch.draft.cost[dispatch.column(f"{name}.charge", step)] += (
            _RELUCTANCE * least_price * period.hours
        )


def _keep_above(
    dispatch: DispatchProblem, store: Store, level: int, least: float, rank: SlackPriority
) -> None:
    dispatch.draft.add_row({level: 1, dispatch.add_slack(rank, 1 / store.capacity): 1}, lower=least)


def _work_back_into_limits(dispatch: DispatchProblem, name: str, first: float, levels: Sequence[int]) -> None:
    """A step may end outside the limits only if it did nothing to make that worse."""
    draft, store = dispatch.draft, dispatch.plant.stores[name]
    is_over = first > store.capacity
    for step, (period, level) in enumerate(zip(dispatch.periods, levels, strict=True)):
        outside = draft.add_column(0, 1, integer=True)
        if is_over:
            draft.add_row({level: 1, outside: store.capacity - first}, upper=store.capacity)
        else:
            add_slack = dispatch.add_slack("margin", 1 / store.capacity)
            draft.add_row({level: 1, outside: store.min_level, add_slack: 1}, lower=store.min_level)
        worsening = dispatch.column(f"{name}.{'charge' if is_over else 'discharge'}", step)
        moved = abs(store.level_after(0, period.hours, is_over, not is_over))
        draft.add_row({worsening: moved, outside: store.capacity}, upper=store.capacity)
