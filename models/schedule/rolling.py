"""Advice for the present interval from a schedule of the hours ahead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.explanation import Explainer
from plantdispatch.models.dispatch.objectives import objective_goals
from plantdispatch.models.dispatch.results import Period, Plan, Solution, Step
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.planner import Schedule, each_alone, schedule
from plantdispatch.models.schedule.standing import Commitment, Standing
from plantdispatch.models.solver.progress import Effort

_SHORTEST_LOOK_HOURS = 1.0  # no start could ever pay for itself within a minute


@dataclass(frozen=True)
class Outlook:
    """What a rolling plan is made from."""

    periods: Sequence[Period]  # the present one first
    standing: Standing
    final_levels: Mapping[str, float]
    previous: Sequence[Commitment] = ()
    is_final: bool = False  # nothing follows the last period, as at the end of a record


def at_least_an_hour(plant: Plant, present: Period) -> list[Period]:
    """With no look-ahead, the present is taken to last: an hour, and past the longest start-up lead."""
    periods = [present]
    leads = {unit.form.start_lead / timedelta(hours=1) for unit in plant.units.values()}
    elapsed = present.hours
    for end in sorted({*leads, max(leads, default=0) + _SHORTEST_LOOK_HOURS}):
        if end > elapsed + 1e-9:
            periods.append(
                replace(present, time=present.time + timedelta(hours=elapsed), hours=end - elapsed)
            )
            elapsed = end
    return periods


def advise(
    workshop: Workshop,
    outlook: Outlook,
    effort: Effort,
    now: Mapping[str, float],
    *,
    as_baseline: bool = False,
) -> tuple[Solution, Plan]:
    """The MILP plans commitment and stores; the present step is then settled alone, to full precision."""
    planning = replace(effort, seconds=0.7 * effort.seconds, nodes=0)
    ahead = schedule(
        workshop,
        outlook.periods,
        outlook.standing,
        outlook.final_levels,
        planning,
        previous=outlook.previous,
        as_baseline=as_baseline,
    )
    plan, first = ahead.plan, ahead.plan.steps[0]
    case = _present_case(workshop, ahead, outlook.standing, as_baseline)
    goals = [] if as_baseline else objective_goals(case, workshop.plant.advice.objective)
    settling = replace(effort, seconds=0.3 * effort.seconds)
    solution = solve_steady(case, goals, settling, now=now, hints=[first.values], explain=not as_baseline)
    prices = solution.marginal_prices
    if prices and not goals:  # only the whole schedule knows what stored energy and a new peak are worth
        prices = Explainer(ahead.case, ahead.answer.outcomes[-1]).marginal_prices(workshop.plant.buses)
    levels = {f"{name}.level": first.values[f"{name}.level"] for name in workshop.plant.stores}
    proven = plan.status == solution.status == "optimal"
    solution = replace(
        solution,
        status="unbalanced" if solution.imbalances else "optimal" if proven else "feasible",
        gap=None if plan.gap is None or solution.gap is None else max(plan.gap, solution.gap),
        values=solution.values | levels,
        marginal_prices=prices,
        warnings=list(
            dict.fromkeys(solution.warnings + plan.warnings + _shortages(workshop.plant, plan.steps[1:]))
        ),
        objective=workshop.plant.advice.objective,
    )
    return solution, replace(plan, steps=[replace(first, values=solution.values), *plan.steps[1:]])


def preview(workshop: Workshop, periods: Sequence[Period], advice: Solution, effort: Effort) -> list[Step]:
    """The schedule of a plant whose periods nothing ties together. The first step is the advice."""
    now = periods[0]
    first = Step(
        now.time, now.hours, now.inputs, advice.values, advice.cost_per_hour * now.hours, advice.imbalances
    )
    try:
        return [first, *each_alone(workshop, periods[1:], advice.values, replace(effort, nodes=0)).steps]
    except (InputError, RunError):
        return [first]  # a forecast that the plant cannot run on takes nothing from the present advice


def commitments(plant: Plant, plan: Plan) -> list[Commitment]:
    return [
        Commitment(s.time, [name for name, unit in plant.units.items() if s.values[unit.on]])
        for s in plan.steps
    ]


def with_starts_ordered(plant: Plant, standing: Standing, plan: Plan) -> Standing:
    """Note each start whose lead time begins now, so that the next cycles do not put it off again."""
    runs, present = dict(standing.runs), plan.steps[0]
    for name, run in standing.runs.items():
        if name in plant.units and (lead := plant.units[name].form.start_lead) and not run.on:
            start = next((step.time for step in plan.steps if step.values[f"{name}.on"]), None)
            ordered = start is not None and start < present.time + timedelta(hours=present.hours) + lead
            runs[name] = replace(run, due=start if ordered else None)
    return replace(standing, runs=runs)


def _present_case(workshop: Workshop, ahead: Schedule, standing: Standing, as_baseline: bool) -> Case:
    """The first period, with everything held that the later ones depend on."""
    plant, first = workshop.plant, ahead.plan.steps[0]
    timed = [unit for unit in plant.units.values() if unit.is_timed]
    case = Case(
        workshop,
        ahead.case.periods[:1],
        with_rules=as_baseline,
        singled_out=[u.name for u in timed],
        linked=True,
    )
    held = [unit.on for unit in timed] + [
        f"{unit.name}.{key}" for unit in timed for key in unit.form.ramp_per_hour
    ]
    for name in (*held, *(f"{store}.{side}" for store in plant.stores for side in ("charge", "discharge"))):
        case.draft.lower[case.column(name)] = case.draft.upper[case.column(name)] = first.values[name]
    month = first.time.astimezone(plant.timezone).month
    this_month = [step for step in ahead.plan.steps if step.time.astimezone(plant.timezone).month == month]
    for name, market in plant.markets.items():
        if market.demand_charge:
            peak = max(
                standing.billed_peak(plant, name), *(step.values[f"{name}.buy"] for step in this_month)
            )
            case.draft.narrow(case.column(f"{name}.buy"), 0, peak)
    return case


def _shortages(plant: Plant, steps: Sequence[Step]) -> list[str]:
    first_times = {bus: step.time for step in reversed(steps) for bus in step.imbalances}
    return [
        f"{bus} is expected to be unbalanced from {time.astimezone(plant.timezone):%Y-%m-%d %H:%M}"
        for bus, time in first_times.items()
    ]
