"""Advice for the present interval from a schedule of the hours ahead."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.dispatch.schedule.budget import most_steps, work_for
from plantdispatch.models.dispatch.schedule.decoupled import as_step, solve_periods
from plantdispatch.models.dispatch.schedule.economic_dispatch import redispatch_first_step
from plantdispatch.models.dispatch.schedule.planner import (
    Schedule,
    schedule,
)
from plantdispatch.models.dispatch.schedule.time_grid import at_least_an_hour, coarsened, cut_where_needed
from plantdispatch.models.dispatch.steady import best_operation, with_steady_mixes
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Plan, Solution, Step
from plantdispatch.models.solver.incumbent import SolveOptions

_PREVIEW_NODES = 30


def advise(
    cache: ModelCache,
    horizon: Horizon,
    options: SolveOptions,
    now: Mapping[str, float],
    *,
    hints: Sequence[Mapping[str, float]] = (),
    as_baseline: bool = False,
) -> tuple[Solution, Plan | None]:
    """The first period's operation, and the schedule behind it where any rule over time applies.

    The schedule fixes what runs and what is stored; the first step is then solved again to full precision.
    """
    plant, rules, present = cache.plant, TimeRules(cache.plant), horizon.periods[0]
    if not rules.each:
        steady = replace(present, hours=1.0)
        return best_operation(cache, steady, options, as_baseline=as_baseline, now=now, hints=hints), None
    if plant.mixes:
        brief, options, count = options.share(0.25), options.share(0.75), len(horizon.periods)
        mixed = with_steady_mixes(cache, [*horizon.periods, *horizon.tail], brief, as_baseline=as_baseline)
        horizon = replace(horizon, periods=mixed[:count], tail=mixed[count:])
    plant_state = rules.roll_to(horizon.plant_state, present.time)
    planning, settling = options.share(0.7), options.share(0.3)
    ahead = _plan_ahead(cache, replace(horizon, plant_state=plant_state, now=now), planning, as_baseline)
    solution = redispatch_first_step(ahead, settling, now, as_baseline=as_baseline)
    after, charges = rules.advance(plant_state, present.hours, present.inputs | solution.values)
    plan, proven = ahead.plan, ahead.plan.status == solution.status == "optimal"
    notices = [*_shortages(plant, plan.steps[1:]), *_start_ups(plant, after, plan)]
    solution = replace(
        solution,
        status="unbalanced" if solution.imbalances else "optimal" if proven else "feasible",
        gap=None if plan.gap is None or solution.gap is None else max(plan.gap, solution.gap),
        values=solution.values | rules.signals(after),
        warnings=list(dict.fromkeys(solution.warnings + plan.warnings + notices)),
        objective=plant.advice.objective,
    )
    first = as_step(ahead.dispatch.periods[0], solution)
    steps = [replace(first, cost=first.cost + sum(charges.values())), *plan.steps[1:]]
    return solution, replace(plan, cost=sum(step.cost for step in steps), steps=steps)


def preview(
    cache: ModelCache, periods: Sequence[Period], advice: Solution, options: SolveOptions
) -> list[Step]:
    """The schedule of a plant whose periods nothing ties together. The first step is the advice."""
    present, *later = _on_grid(cache, Horizon(periods, is_quick=True), options).periods
    brief = replace(options, nodes=_PREVIEW_NODES)
    try:
        return [
            as_step(present, advice),
            *solve_periods(cache, later, advice.values, brief, is_first_now=False).steps,
        ]
    except (InputError, RunError):
        return [as_step(present, advice)]  # a forecast with no answer takes nothing from the present advice


def with_starts_ordered(plant: Plant, plant_state: PlantState, plan: Plan) -> PlantState:
    """Note each start whose lead time has begun, so that the next cycles do not put it off again."""
    due = _starts_due(plant, plant_state, plan)
    return replace(
        plant_state, runs={name: replace(run, due=due.get(name)) for name, run in plant_state.runs.items()}
    )


def _plan_ahead(cache: ModelCache, horizon: Horizon, options: SolveOptions, as_baseline: bool) -> Schedule:
    """A later period with no answer, as when forecast weather rules a hold out, must not stop advice."""
    plant, (present, *later) = cache.plant, horizon.periods
    try:
        return schedule(cache, _on_grid(cache, horizon, options), options, as_baseline=as_baseline)
    except (InputError, RunError) as error:
        if as_baseline or not later:  # a short-sighted baseline would inflate the savings
            raise
        warning = f"the hours ahead cannot be planned, so the present is taken to last: {error}"
    lasting = Horizon(at_least_an_hour(plant, present), horizon.plant_state, now=horizon.now)
    near = schedule(cache, _on_grid(cache, lasting, options), options.share(0.25))
    return replace(
        near, plan=replace(near.plan, status="feasible", gap=None, warnings=[warning, *near.plan.warnings])
    )


def _on_grid(cache: ModelCache, horizon: Horizon, options: SolveOptions) -> Horizon:
    """With no more steps than the budget can search. The last rows of a record are not cut, as in a plan."""
    plant, steps, tail = cache.plant, list(horizon.periods), horizon.tail
    if most := most_steps(cache, work_for(cache, horizon, options)):
        steps = coarsened(plant, steps, most - len(tail))
    if not horizon.is_final:
        cut = cut_where_needed(plant, [*steps, *tail], horizon.plant_state)
        steps, tail = [p for p in cut if not p.is_tail], [p for p in cut if p.is_tail]
    return replace(horizon, periods=steps, tail=tail)


def _starts_due(plant: Plant, plant_state: PlantState, plan: Plan) -> dict[str, datetime]:
    next_cycle = plan.steps[0].time + plan.steps[0].hours * HOUR
    due = {}
    for name, unit in plant.units.items():
        if unit.form.start_lead and not (name in plant_state.runs and plant_state.runs[name].on):
            start = next((step.time for step in plan.steps if step.values[unit.on]), None)
            if start is not None and start < next_cycle + unit.form.start_lead:
                due[name] = start
    return due


def _shortages(plant: Plant, steps: Sequence[Step]) -> Iterator[str]:
    first_times = {bus: step.time for step in reversed(steps) for bus in step.imbalances}
    for bus, time in first_times.items():
        yield f"{bus} is expected to be unbalanced from {time.astimezone(plant.timezone):%Y-%m-%d %H:%M}"


def _start_ups(plant: Plant, plant_state: PlantState, plan: Plan) -> Iterator[str]:
    for name, time in _starts_due(plant, plant_state, plan).items():
        yield f"begin {name}'s start-up: it is due on line at {time.astimezone(plant.timezone):%H:%M}"
