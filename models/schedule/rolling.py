"""Advice for the present interval from a schedule of the hours ahead."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from plantdispatch.models.dispatch.case import Case, Pin
from plantdispatch.models.dispatch.explanation import Explainer
from plantdispatch.models.dispatch.objectives import objective_goals
from plantdispatch.models.dispatch.policies import policy_goals, policy_units
from plantdispatch.models.dispatch.results import Period, Plan, Solution, Step
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.durations import HOUR
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.apart import as_step, each_alone
from plantdispatch.models.schedule.edges import at_least_an_hour, cut_where_needed
from plantdispatch.models.schedule.peaks import most_to_buy
from plantdispatch.models.schedule.planner import Outlook, Schedule, carried_values, commitments, schedule
from plantdispatch.models.schedule.standing import Standing
from plantdispatch.models.solver.progress import Effort

__all__ = ["Outlook", "advise", "at_least_an_hour", "commitments", "preview", "with_starts_ordered"]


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
    outlook = replace(outlook, periods=cut_where_needed(plant, outlook.periods, standing), standing=standing)
    planning = replace(effort, seconds=0.7 * effort.seconds, nodes=100)
    ahead = schedule(workshop, outlook, planning, as_baseline=as_baseline)
    solution = _settle_present(
        ahead, standing, replace(effort, seconds=0.3 * effort.seconds), now, as_baseline
    )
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
    present, *later = cut_where_needed(workshop.plant, periods, Standing())
    brief = replace(effort, seconds=effort.seconds / len(periods), nodes=0)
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


def _starts_due(plant: Plant, standing: Standing, plan: Plan) -> dict[str, datetime]:
    next_cycle = plan.steps[0].time + plan.steps[0].hours * HOUR
    due = {}
    for name, unit in plant.units.items():
        if unit.form.start_lead and not (name in standing.runs and standing.runs[name].on):
            start = next((step.time for step in plan.steps if step.values[unit.on]), None)
            if start is not None and start < next_cycle + unit.form.start_lead:
                due[name] = start
    return due


def _settle_present(
    ahead: Schedule, standing: Standing, effort: Effort, now: Mapping[str, float], as_baseline: bool
) -> Solution:
    plant, case = ahead.case.plant, _present_case(ahead, standing, as_baseline)
    goals = policy_goals(case) if as_baseline else objective_goals(case, plant.advice.objective)
    hints = [ahead.plan.steps[0].values]
    solution = solve_steady(case, goals, effort, now=now, hints=hints, explain=not as_baseline)
    if not solution.marginal_prices or goals:
        return solution
    # Only the whole schedule knows what stored energy and a new peak are worth.
    prices = Explainer(ahead.case, ahead.answer.outcomes[-1]).marginal_prices(plant.buses)
    return replace(solution, marginal_prices=prices)


def _present_case(ahead: Schedule, standing: Standing, as_baseline: bool) -> Case:
    """The first period, with everything held that the later ones depend on."""
    plant, first = ahead.case.plant, ahead.plan.steps[0]
    timed = [unit for unit in plant.units.values() if unit.is_timed]
    apart = [unit.name for unit in timed] + (policy_units(plant) if as_baseline else [])
    case = Case(
        ahead.case.workshop, ahead.case.periods[:1], with_rules=as_baseline, singled_out=apart, linked=True
    )
    held = {unit.on: first.values[unit.on] for unit in timed}
    ramped = [f"{unit.name}.{key}" for unit in timed for key in unit.form.ramp_per_hour]
    for name in (*ramped, *(f"{store}.{side}" for store in plant.stores for side in ("charge", "discharge"))):
        held[name] = float(ahead.answer.point[ahead.case.column(name)])
    for name, value in held.items():
        case.pins.append(Pin(f"{name} = {value:g}, for the sake of the schedule", case.column(name), value))
    for name, market in plant.markets.items():
        if market.demand_charge:
            case.draft.narrow(
                case.column(f"{name}.buy"), 0, most_to_buy(plant, name, ahead.plan.steps, standing)
            )
    return case


def _shortages(plant: Plant, steps: Sequence[Step]) -> Iterator[str]:
    first_times = {bus: step.time for step in reversed(steps) for bus in step.imbalances}
    for bus, time in first_times.items():
        yield f"{bus} is expected to be unbalanced from {time.astimezone(plant.timezone):%Y-%m-%d %H:%M}"


def _start_ups(plant: Plant, standing: Standing, plan: Plan) -> Iterator[str]:
    for name, time in _starts_due(plant, standing, plan).items():
        yield f"begin {name}'s start-up: it is due on line at {time.astimezone(plant.timezone):%H:%M}"
