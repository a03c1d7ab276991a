"""The first step of a schedule, settled alone to full precision."""

from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.schedule.planner import Schedule
from plantdispatch.models.dispatch.sensitivity import Sensitivity
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.formulation.demand_charge import most_to_buy
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, Pin
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.formulation.policies import policy_goals, policy_units
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Solution, Status
from plantdispatch.models.solver.incumbent import SolveOptions


def redispatch_first_step(
    ahead: Schedule,
    plant_state: PlantState,
    options: SolveOptions,
    now: Mapping[str, float],
    *,
    as_baseline: bool,
) -> Solution:
    plant, first, dispatch = (
        ahead.dispatch.plant,
        ahead.plan.steps[0],
        _present_case(ahead, plant_state, as_baseline),
    )
    goals = policy_goals(dispatch) if as_baseline else objective_goals(dispatch, plant.advice.objective)
    try:
        solution = solve_steady(
            dispatch, goals, options, now=now, hints=[first.values], explain=not as_baseline
        )
    except (InputError, RunError):
        return _as_planned(ahead, plant_state)
    if solution.imbalances and not first.imbalances:
        return _as_planned(ahead, plant_state)
    if not solution.marginal_prices or goals:
        return solution
    # Only the whole schedule knows what stored energy and a new peak are worth.
    prices = Sensitivity(ahead.dispatch, ahead.answer.outcomes[-1]).marginal_prices(plant.buses)
    return replace(solution, marginal_prices=prices)


def _present_case(ahead: Schedule, plant_state: PlantState, as_baseline: bool) -> DispatchProblem:
    """The first period, with everything held that the later ones depend on."""
    plant, steps = ahead.dispatch.plant, ahead.plan.steps
    timed = [unit for unit in plant.units.values() if unit.is_time_coupled]
    apart = [unit.name for unit in timed] + (policy_units(plant) if as_baseline else [])
    cache, periods = ahead.dispatch.cache, ahead.dispatch.periods[:1]
    dispatch = DispatchProblem(cache, periods, with_rules=as_baseline, disaggregated=apart, linked=True)
    held = {unit.on: steps[0].values[unit.on] for unit in timed}
    ramped = [f"{unit.name}.{key}" for unit in timed for key in unit.form.ramp_per_hour]
    for name in (*ramped, *(f"{store}.{side}" for store in plant.stores for side in ("charge", "discharge"))):
        planned = float(ahead.answer.point[ahead.dispatch.column(name)])
        held[name] = planned if abs(planned) > 1e-9 else 0.0
    for name in (name for name in held if name not in periods[0].holds):
        dispatch.pins.append(
            Pin(f"{name} = {held[name]:g}, for the sake of the schedule", dispatch.column(name), held[name])
        )
    for name, market in plant.markets.items():
        if market.demand_charge:
            dispatch.draft.narrow(
                dispatch.column(f"{name}.buy"), 0, most_to_buy(plant, name, steps, plant_state)
            )
    return dispatch


def _as_planned(ahead: Schedule, plant_state: PlantState) -> Solution:
    """Holding so much can leave no room for rounding. The schedule's own step has been checked too."""
    first = ahead.plan.steps[0]
    _, charges = plant_state.advance(ahead.dispatch.plant, first.hours, first.values)
    status: Status = "unbalanced" if first.imbalances else "feasible"
    return Solution(
        status, (first.cost - charges) / first.hours, ahead.plan.gap, first.values, {}, first.imbalances
    )
