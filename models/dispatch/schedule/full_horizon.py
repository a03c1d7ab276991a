"""One plan over all the periods of a record, however many they are."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.dispatch.feasibility_relaxation import TimeLimitError
from plantdispatch.models.dispatch.schedule.budget import PIECE_GAPS
from plantdispatch.models.dispatch.schedule.decoupled import solve_periods
from plantdispatch.models.dispatch.schedule.planner import commitments, schedule
from plantdispatch.models.dispatch.schedule.receding_horizon import with_starts_ordered
from plantdispatch.models.dispatch.schedule.time_grid import coarsened, tail_of
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import Commitment
from plantdispatch.models.plant.results import Period, Plan, Status, Step
from plantdispatch.models.solver.incumbent import SolveOptions

_PIECE_STEPS = 24
_WHOLE_AT_ONCE = 96  # steps; a longer record first gets a plan from pieces, to start the search from
_MOST_COLUMNS = 300_000  # of one problem, which takes about 3 kB of memory for each
_OVERLAP = 24 * HOUR
_OVERLAP_STEPS = 12


def plan_horizon(
    cache: ModelCache, horizon: Horizon, now: Mapping[str, float], options: SolveOptions
) -> Plan:
    """The best plan for a final horizon, with the charges in its cost. `now` breaks ties.

    The time in `options` is for all of it. Raises TimeLimitError if that is too short for any plan.
    """
    periods, rules, options = horizon.periods, TimeRules(cache.plant), options.started()
    if not rules.each:
        return solve_periods(cache, periods, now, options)
    horizon = replace(horizon, now=now)
    if len(periods) <= _WHOLE_AT_ONCE:
        whole = schedule(cache, horizon, options).plan
    else:
        whole = _from_pieces(cache, horizon, options)
    _, charges = rules.follow(horizon.plant_state, whole.steps)
    return replace(whole, charges=charges)


def _from_pieces(cache: ModelCache, horizon: Horizon, options: SolveOptions) -> Plan:
    """The pieces make a sound plan. If time and memory allow, the whole is then searched from there."""
    fits, began = len(horizon.periods) * cache.model().width <= _MOST_COLUMNS, time.monotonic()
    pieces = _piece_by_piece(cache, horizon, options.share(0.7 if fits else 1.0).started())
    reserve = 0.1 * (time.monotonic() - began)  # about what building the whole takes, and checking it
    if not fits or options.seconds_left < 3 * reserve:
        return pieces
    end = options.deadline - reserve
    try:
        warm = replace(horizon, previous=commitments(cache.plant, pieces))
        whole = schedule(cache, warm, replace(options, deadline=end, last_chance=end)).plan
    except RunError:
        return pieces
    is_alike = (pieces.status == "unbalanced") == (whole.status == "unbalanced")
    if (
        cache.plant.advice.objective != "cost"
        or not is_alike
        or whole.cost <= pieces.cost + 1e-9 * abs(pieces.cost)
    ):
        return whole
    return whole if whole.status == "unbalanced" and _shortfall(whole) < _shortfall(pieces) else pieces


def _shortfall(plan: Plan) -> float:
    return sum(step.hours * abs(amount) for step in plan.steps for amount in step.imbalances.values())


def _piece_by_piece(cache: ModelCache, horizon: Horizon, options: SolveOptions) -> Plan:
    """Each piece has an equal share of the time that is left."""
    plant, periods, plant_state, size = cache.plant, horizon.periods, horizon.plant_state, _PIECE_STEPS
    rules, options = TimeRules(plant), replace(options, wider_gaps=options.wider_gaps or PIECE_GAPS)
    steps: list[Step] = []
    previous: list[Commitment] = []
    warnings = [f"the rows were planned {size} at a time, each with a day's look-ahead, so no gap is proven"]
    while len(steps) < len(periods):
        rest = periods[len(steps) :]
        is_last = len(rest) <= size + _OVERLAP_STEPS
        ahead = rest if is_last else [*rest[:size], *_overlap(plant, rest[size - 1 :])]
        tail = tail_of(plant, rest, ahead[-1].time + ahead[-1].hours * HOUR)
        piece = Horizon(
            ahead,
            plant_state,
            horizon.final_levels,
            previous,
            is_last,
            tail,
            now={} if steps else horizon.now,
        )
        late = TimeLimitError(f"only {len(steps):,} of {len(periods):,} rows were planned")
        if options.is_past_last_chance:
            raise late
        try:
            plan = schedule(cache, piece, options.share(min(size / len(rest), 1))).plan
        except TimeLimitError:
            raise late from None
        kept, previous = plan.steps if is_last else plan.steps[:size], commitments(plant, plan)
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
