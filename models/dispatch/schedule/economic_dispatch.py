"""Economic dispatch: the first step of a schedule, solved again alone to full precision."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.mixing import settled
from plantdispatch.models.dispatch.schedule.planner import Schedule
from plantdispatch.models.dispatch.sensitivity import Sensitivity
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.formulation.policies import policy_goals, policy_units
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.formulation.rules.unit_commitment import UnitCommitment
from plantdispatch.models.formulation.switch_limit import limit_switches
from plantdispatch.models.plant.results import BindingLimit, Period, Solution, Status
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.problem import Terms
from plantdispatch.models.solver.search import minimise


def redispatch_first_step(
    ahead: Schedule, options: SolveOptions, now: Mapping[str, float], *, as_baseline: bool
) -> Solution:
    """The first period's best setpoints, with everything held that the later periods depend on."""
    plant, first = ahead.dispatch.plant, ahead.plan.steps[0]
    goals: list[Terms] = []

    def solve(period: Period, options: SolveOptions) -> Solution:
        dispatch = _first_period(ahead, as_baseline, period)
        if not as_baseline:
            limit_switches(dispatch, now)
        goals[:] = (
            policy_goals(dispatch) if as_baseline else objective_goals(dispatch, plant.advice.objective)
        )
        return solve_steady(dispatch, goals, options, now=now, hints=[first.values], explain=not as_baseline)

    try:
        solution = settled(
            ahead.dispatch.cache.equations, ahead.dispatch.periods[0], options, solve, priced=False
        )
    except (InputError, RunError):
        return _as_planned(ahead)
    if solution.imbalances and not first.imbalances:
        return _as_planned(ahead)
    if not solution.marginal_prices or goals:
        return solution
    # Only the whole schedule knows what stored energy and a new peak are worth.
    sensitivity = Sensitivity(ahead.dispatch, ahead.answer.outcomes[-1])
    prices = sensitivity.marginal_prices(plant.buses)
    limits = [*solution.limits, *sensitivity.binding_rules(), *_binding_locks(ahead, solution, options)]
    return replace(solution, marginal_prices=prices, limits=sorted(limits, key=lambda x: -x.worth_per_hour))


def _first_period(ahead: Schedule, as_baseline: bool, period: Period | None = None) -> DispatchProblem:
    plant, cache, periods = ahead.dispatch.plant, ahead.dispatch.cache, [period or ahead.dispatch.periods[0]]
    apart = [name for name, unit in plant.units.items() if unit.is_time_coupled]
    apart += policy_units(plant) if as_baseline else []
    dispatch = DispatchProblem(cache, periods, with_rules=as_baseline, disaggregated=apart, linked=True)
    for rule in TimeRules(plant).each:
        rule.hold_first_step(dispatch, ahead.horizon, ahead.plan.steps)
    return dispatch


def _binding_locks(ahead: Schedule, solution: Solution, options: SolveOptions) -> Iterator[BindingLimit]:
    """Each minimum time that holds a unit against the present's cost, with what switching it would save."""
    for row, unit in UnitCommitment(ahead.dispatch.plant).locks(ahead.horizon).items():
        dispatch = _first_period(ahead, as_baseline=False)
        own = {dispatch.column(signal) for signal in (unit.on, *unit.signals)}
        dispatch.pins = [pin for pin in dispatch.pins if pin.column not in own]
        dispatch.hold_for_schedule(unit.on, 1 - solution.values[unit.on])
        problem = dispatch.problem()
        brief = replace(options, seconds=options.seconds / 10, nodes=0)
        saving = solution.cost_per_hour - minimise(problem, brief).objective / dispatch.periods[0].hours
        if saving > 1e-6 * abs(solution.cost_per_hour):
            yield BindingLimit(row, saving)


def _as_planned(ahead: Schedule) -> Solution:
    """The schedule's own first step, for when holding so much leaves no room for rounding."""
    first = ahead.plan.steps[0]
    _, charges = TimeRules(ahead.dispatch.plant).advance(
        ahead.horizon.plant_state, first.hours, first.inputs | first.values
    )
    status: Status = "unbalanced" if first.imbalances else "feasible"
    cost_per_hour = (first.cost - sum(charges.values())) / first.hours
    return Solution(status, cost_per_hour, ahead.plan.gap, first.values, {}, first.imbalances)
