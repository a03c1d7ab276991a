"""One plan over all the periods of a record, however many they are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.dispatch.schedule.budget import most_steps
from plantdispatch.models.dispatch.schedule.decoupled import solve_periods
from plantdispatch.models.dispatch.schedule.planner import commitments, schedule
from plantdispatch.models.dispatch.schedule.receding_horizon import with_starts_ordered
from plantdispatch.models.dispatch.schedule.time_grid import coarsened
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Period, Plan, Status, Step
from plantdispatch.models.solver.incumbent import SolveOptions

_PIECES_AT_ONCE = 4  # a record of no more pieces than this is solved whole from the outset
_PIECES_PROVEN = 32  # and one of no more than this afterwards, starting from its pieces
_PIECE_STEPS = 24
_OVERLAP = 24 * HOUR
_OVERLAP_STEPS = 12


def plan_horizon(
    cache: ModelCache, horizon: Horizon, now: Mapping[str, float], options: SolveOptions
) -> Plan:
    """The best plan for a final horizon, with the charges in its cost. `now` breaks ties."""
    periods, rules = horizon.periods, TimeRules(cache.plant)
    if not rules.each:
        return solve_periods(cache, periods, now, options)
    size = min(most_steps(cache, periods[0]) or _PIECE_STEPS, _PIECE_STEPS)
    if len(periods) <= _PIECES_AT_ONCE * size:
        whole = schedule(cache, horizon, options).plan
    else:
        whole = _from_pieces(cache, horizon, options, size)
    _, charges = rules.follow(horizon.plant_state, whole.steps)
    return replace(whole, charges=charges)


def _from_pieces(cache: ModelCache, horizon: Horizon, options: SolveOptions, size: int) -> Plan:
    """The pieces make a sound plan. Unless it is too long, the whole is then searched from there."""
    pieces = _piece_by_piece(cache, horizon, options, size)
    if len(horizon.periods) > _PIECES_PROVEN * size:
        return pieces
    try:
        whole = schedule(cache, replace(horizon, previous=commitments(cache.plant, pieces)), options).plan
    except RunError:
        return pieces
    is_by_cost = cache.plant.advice.objective == "cost" and pieces.status == whole.status
    return pieces if is_by_cost and whole.cost > pieces.cost + 1e-9 * abs(pieces.cost) else whole


def _piece_by_piece(cache: ModelCache, horizon: Horizon, options: SolveOptions, size: int) -> Plan:
    plant, periods, plant_state = cache.plant, horizon.periods, horizon.plant_state
    rules = TimeRules(plant)
    steps: list[Step] = []
    warnings = [f"the rows were planned {size} at a time, each with a day's look-ahead, so no gap is proven"]
    while len(steps) < len(periods):
        rest = periods[len(steps) :]
        is_last = len(rest) <= size + _OVERLAP_STEPS
        ahead = rest if is_last else [*rest[:size], *_overlap(plant, rest[size - 1 :])]
        plan = schedule(
            cache, Horizon(ahead, plant_state, horizon.final_levels, is_final=is_last), options
        ).plan
        kept = plan.steps if is_last else plan.steps[:size]
        plant_state, _ = rules.follow(plant_state, kept)
        plant_state = with_starts_ordered(
            plant, plant_state, replace(plan, steps=plan.steps[len(kept) - 1 :])
        )
        plant_state = rules.roll_to(plant_state, kept[-1].time + kept[-1].hours * HOUR)
        steps += kept
        warnings += plan.warnings
    status: Status = "unbalanced" if any(step.imbalances for step in steps) else "feasible"
    return Plan(status, sum(step.cost for step in steps), None, steps, list(dict.fromkeys(warnings)))


def _overlap(plant: Plant, rest: Sequence[Period]) -> list[Period]:
    """The day that follows the first of these periods, in a few steps."""
    day = [period for period in rest[: 24 * 60 + 1] if period.time - rest[0].time <= _OVERLAP]
    return coarsened(plant, rest[: max(len(day), 2)], _OVERLAP_STEPS + 1)[1:]
