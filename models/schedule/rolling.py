"""Advice for the present interval from a schedule of the hours ahead."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from plantdispatch.models.dispatch.results import Period, Plan, Solution, Step
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.durations import HOUR
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.apart import as_step, each_alone
from plantdispatch.models.schedule.coarsening import coarsened
from plantdispatch.models.schedule.edges import at_least_an_hour, cut_where_needed
from plantdispatch.models.schedule.effort import most_steps
from plantdispatch.models.schedule.planner import Outlook, Schedule, carried_values, commitments, schedule
from plantdispatch.models.schedule.present import settle_present
from plantdispatch.models.schedule.standing import Standing
from plantdispatch.models.solver.progress import Effort

__all__ = ["Outlook", "advise", "at_least_an_hour", "commitments", "preview", "with_starts_ordered"]
_PREVIEW_NODES = 30


def advise(
    workshop: Workshop,
    outlook: Outlook,
    effort: Effort,
    now: Mapping[str, float],
    *,
    as_baseline: bool = False,
) -> tuple[Solution, Plan]:
    """The MILP plans commitment and stores; the present step is then settled alone, to full precision."""
    plant, standing = workshop.plant, outlook.standing.at(workshop.plant, outlook.periods[0].time)
    planning, settling = (replace(effort, seconds=share * effort.seconds) for share in (0.7, 0.3))
    ahead = _plan_ahead(workshop, replace(outlook, standing=standing), planning, as_baseline)
    solution = settle_present(ahead, standing, settling, now, as_baseline=as_baseline)
    after, charges = standing.after(plant, outlook.periods[0].hours, solution.values)
    plan, proven = ahead.plan, ahead.plan.status == solution.status == "optimal"
    notices = [*_shortages(plant, plan.steps[1:]), *_start_ups(plant, after, plan)]
    solution = replace(
        solution,
        status="unbalanced" if solution.imbalances else "optimal" if proven else "feasible",
        gap=None if plan.gap is None or solution.gap is None else max(plan.gap, solution.gap),
        values=solution.values | carried_values(plant, after),
        warnings=list(dict.fromkeys(solution.warnings + plan.warnings + notices)),
        objective=plant.advice.objective,
    )
    first = as_step(ahead.case.periods[0], solution)
    steps = [replace(first, cost=first.cost + charges), *plan.steps[1:]]
    return solution, replace(plan, cost=sum(step.cost for step in steps), steps=steps)


def preview(workshop: Workshop, periods: Sequence[Period], advice: Solution, effort: Effort) -> list[Step]:
    """The schedule of a plant whose periods nothing ties together. The first step is the advice."""
    present, *later = _steps(workshop, periods, Standing())
    brief = replace(effort, seconds=effort.seconds / len(periods), nodes=_PREVIEW_NODES)
    try:
        return [as_step(present, advice), *each_alone(workshop, later, advice.values, brief).steps]
    except (InputError, RunError):
        return [as_step(present, advice)]  # a forecast with no answer takes nothing from the present advice


def with_starts_ordered(plant: Plant, standing: Standing, plan: Plan) -> Standing:
    """Note each start whose lead time has begun, so that the next cycles do not put it off again."""
    due = _starts_due(plant, standing, plan)
    return replace(
        standing, runs={name: replace(run, due=due.get(name)) for name, run in standing.runs.items()}
    )


def _plan_ahead(workshop: Workshop, outlook: Outlook, effort: Effort, as_baseline: bool) -> Schedule:
    """A later period with no answer, as when forecast weather rules a hold out, must not stop advice."""
    plant, (present, *later) = workshop.plant, outlook.periods
    try:
        steps = _steps(workshop, outlook.periods, outlook.standing, may_cut=not outlook.is_final)
        return schedule(workshop, replace(outlook, periods=steps), effort, as_baseline=as_baseline)
    except (InputError, RunError) as error:
        if as_baseline or not later:  # a short-sighted baseline would inflate the savings
            raise
        warning = f"the hours ahead cannot be planned, so the present is taken to last: {error}"
    steps = _steps(workshop, at_least_an_hour(plant, present), outlook.standing)
    levels = {name: outlook.standing.level(plant, name) for name in plant.stores}
    near = schedule(
        workshop, Outlook(steps, outlook.standing, levels), replace(effort, seconds=effort.seconds / 4)
    )
    return replace(
        near, plan=replace(near.plan, status="feasible", gap=None, warnings=[warning, *near.plan.warnings])
    )


def _steps(
    workshop: Workshop, periods: Sequence[Period], standing: Standing, *, may_cut: bool = True
) -> list[Period]:
    """The last rows of a record are left whole, as a single plan leaves them."""
    plant, most = workshop.plant, most_steps(workshop, periods[0])
    steps = coarsened(plant, periods, most) if most else list(periods)
    return cut_where_needed(plant, steps, standing) if may_cut else steps


def _starts_due(plant: Plant, standing: Standing, plan: Plan) -> dict[str, datetime]:
    next_cycle = plan.steps[0].time + plan.steps[0].hours * HOUR
    due = {}
    for name, unit in plant.units.items():
        if unit.form.start_lead and not (name in standing.runs and standing.runs[name].on):
            start = next((step.time for step in plan.steps if step.values[unit.on]), None)
            if start is not None and start < next_cycle + unit.form.start_lead:
                due[name] = start
    return due


def _shortages(plant: Plant, steps: Sequence[Step]) -> Iterator[str]:
    first_times = {bus: step.time for step in reversed(steps) for bus in step.imbalances}
    for bus, time in first_times.items():
        yield f"{bus} is expected to be unbalanced from {time.astimezone(plant.timezone):%Y-%m-%d %H:%M}"


def _start_ups(plant: Plant, standing: Standing, plan: Plan) -> Iterator[str]:
    for name, time in _starts_due(plant, standing, plan).items():
        yield f"begin {name}'s start-up: it is due on line at {time.astimezone(plant.timezone):%H:%M}"
