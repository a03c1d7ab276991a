"""The first step of a schedule, settled alone to full precision."""

from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.models.dispatch.case import Case, Pin
from plantdispatch.models.dispatch.explanation import Explainer
from plantdispatch.models.dispatch.objectives import objective_goals
from plantdispatch.models.dispatch.policies import policy_goals, policy_units
from plantdispatch.models.dispatch.results import Solution, Status
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.schedule.peaks import most_to_buy
from plantdispatch.models.schedule.planner import Schedule
from plantdispatch.models.schedule.standing import Standing
from plantdispatch.models.solver.progress import Effort


def settle_present(
    ahead: Schedule, standing: Standing, effort: Effort, now: Mapping[str, float], *, as_baseline: bool
) -> Solution:
    plant, first, case = ahead.case.plant, ahead.plan.steps[0], _present_case(ahead, standing, as_baseline)
    goals = policy_goals(case) if as_baseline else objective_goals(case, plant.advice.objective)
    try:
        solution = solve_steady(case, goals, effort, now=now, hints=[first.values], explain=not as_baseline)
    except (InputError, RunError):
        return _as_planned(ahead, standing)
    if solution.imbalances and not first.imbalances:
        return _as_planned(ahead, standing)
    if not solution.marginal_prices or goals:
        return solution
    # Only the whole schedule knows what stored energy and a new peak are worth.
    prices = Explainer(ahead.case, ahead.answer.outcomes[-1]).marginal_prices(plant.buses)
    return replace(solution, marginal_prices=prices)


def _present_case(ahead: Schedule, standing: Standing, as_baseline: bool) -> Case:
    """The first period, with everything held that the later ones depend on."""
    plant, steps = ahead.case.plant, ahead.plan.steps
    timed = [unit for unit in plant.units.values() if unit.is_timed]
    apart = [unit.name for unit in timed] + (policy_units(plant) if as_baseline else [])
    workshop, periods = ahead.case.workshop, ahead.case.periods[:1]
    case = Case(workshop, periods, with_rules=as_baseline, singled_out=apart, linked=True)
    held = {unit.on: steps[0].values[unit.on] for unit in timed}
    ramped = [f"{unit.name}.{key}" for unit in timed for key in unit.form.ramp_per_hour]
    for name in (*ramped, *(f"{store}.{side}" for store in plant.stores for side in ("charge", "discharge"))):
        planned = float(ahead.answer.point[ahead.case.column(name)])
        held[name] = planned if abs(planned) > 1e-9 else 0.0
    for name in (name for name in held if name not in periods[0].holds):
        case.pins.append(
            Pin(f"{name} = {held[name]:g}, for the sake of the schedule", case.column(name), held[name])
        )
    for name, market in plant.markets.items():
        if market.demand_charge:
            case.draft.narrow(case.column(f"{name}.buy"), 0, most_to_buy(plant, name, steps, standing))
    return case


def _as_planned(ahead: Schedule, standing: Standing) -> Solution:
    """Holding so much can leave no room for rounding. The schedule's own step has been checked too."""
    first = ahead.plan.steps[0]
    _, charges = standing.after(ahead.case.plant, first.hours, first.values)
    status: Status = "unbalanced" if first.imbalances else "feasible"
    return Solution(
        status, (first.cost - charges) / first.hours, ahead.plan.gap, first.values, {}, first.imbalances
    )
