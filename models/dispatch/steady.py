"""The best steady operation of one period, explained."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.feasibility_relaxation import Answer, solve_or_relax
from plantdispatch.models.dispatch.mixing import Solve, settled, with_settled_mixes
from plantdispatch.models.dispatch.readout import Operation, read_operation
from plantdispatch.models.dispatch.sensitivity import Sensitivity
from plantdispatch.models.dispatch.tie_breaking import keep_present_loads, keep_running_units
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.formulation.policies import policy_goals, policy_units
from plantdispatch.models.formulation.switch_limit import limit_switches, switch_warnings
from plantdispatch.models.plant.results import Period, Solution, Status
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.problem import Terms
from plantdispatch.models.solver.search import Outcome
from plantdispatch.models.spec.settings import Objective


def best_operation(
    cache: ModelCache,
    period: Period,
    options: SolveOptions,
    *,
    as_baseline: bool = False,
    objective: Objective | None = None,
    now: Mapping[str, float] | None = None,
    hints: Sequence[Mapping[str, float]] = (),
    explain: bool = True,
    limited: bool = True,
) -> Solution:
    """A horizon of one period with no rule over time: stores are idle, and starts are free.

    It minimises `objective`, or else the plant's own. A baseline follows its policy and is not explained.
    Any other answer is `limited` by `max_switches`, against `now`.
    """
    objective = "cost" if as_baseline else objective or cache.plant.advice.objective
    solve = _solver(cache, as_baseline, objective, now or {}, hints, explain and not as_baseline, limited)
    return replace(settled(cache.equations, period, options, solve), objective=objective)


def with_steady_mixes(
    cache: ModelCache, periods: Sequence[Period], options: SolveOptions, *, as_baseline: bool = False
) -> list[Period]:
    """The periods of a schedule, with each mixed bus as the first one's best steady operation leaves it."""
    solve = _solver(cache, as_baseline, "cost", {}, (), explain=False, limited=False)
    try:
        return with_settled_mixes(cache.equations, periods, options, solve)
    except (InputError, RunError):  # with a store's help the schedule may still have an answer
        return list(periods)


def _solver(
    cache: ModelCache,
    as_baseline: bool,
    objective: Objective,
    now: Mapping[str, float],
    hints: Sequence[Mapping[str, float]],
    explain: bool,
    limited: bool,
) -> Solve:
    def solve(period: Period, options: SolveOptions) -> Solution:
        apart = policy_units(cache.plant) if as_baseline else ()
        dispatch = DispatchProblem(cache, [period], with_rules=as_baseline, disaggregated=apart)
        if now and limited and not as_baseline:
            limit_switches(dispatch, now)
        goals = policy_goals(dispatch) if as_baseline else objective_goals(dispatch, objective)
        return solve_steady(dispatch, goals, options, now=now, hints=hints, explain=explain)

    return solve


def solve_steady(
    dispatch: DispatchProblem,
    goals: Sequence[Terms],
    options: SolveOptions,
    *,
    now: Mapping[str, float],
    hints: Sequence[Mapping[str, float]] = (),
    explain: bool = True,
) -> Solution:
    """Solve a problem of one period. `now` breaks ties, and the SLP starts from it and from each hint.

    With `goals`, which rank above cost, the gap and prices refer to the first of them.
    """
    starts = [dispatch.guess([values]) for values in (now, *hints) if values and dispatch.model.is_curved]
    answer = solve_or_relax(dispatch, goals, options, starts)
    outcome = keep_running_units(dispatch, answer.outcomes[-1], now) if now else answer.outcomes[-1]
    if not all(sig.is_on(name) for name in now):
        outcome = keep_present_loads(dispatch, outcome, now)
    assert outcome.point is not None
    operation = read_operation(
        dispatch,
        outcome.point,
        0,
        {group: dispatch.ranked(group, now) for group in dispatch.symmetric},
        now=now,
    )
    status, gap = verdict(answer, bool(operation.imbalances))
    warnings = (
        operation.warnings + proof_warnings(dispatch, answer) + switch_warnings(dispatch, outcome.point)
    )
    solution = Solution(
        status, operation.cost_per_hour, gap, operation.values, {}, operation.imbalances, warnings=warnings
    )
    if not explain:
        return solution
    if operation.imbalances:
        return replace(solution, imbalance_causes=_causes(dispatch, answer.outcomes, operation))
    sensitivity = Sensitivity(dispatch, answer.outcomes[0] if goals and not answer.relaxed else outcome)
    prices = sensitivity.marginal_prices(dispatch.plant.buses)
    return replace(solution, marginal_prices=prices, limits=sensitivity.binding_limits(operation.values))


def verdict(answer: Answer, unbalanced: bool) -> tuple[Status, float | None]:
    """The status and the widest gap of an answer's goals."""
    if unbalanced:
        return "unbalanced", None
    gaps = [outcome.gap for outcome in answer.outcomes]
    proven = all(outcome.is_proven for outcome in answer.outcomes)
    return "optimal" if proven else "feasible", None if None in gaps else max(gap or 0.0 for gap in gaps)


def proof_warnings(dispatch: DispatchProblem, answer: Answer) -> list[str]:
    """A warning that names the variables whose lack of a limit prevents a proof."""
    names = list(dispatch.model.columns)
    unlimited = {names[column % len(names)] for outcome in answer.outcomes for column in outcome.unlimited}
    shown = sorted(name for name in unlimited if name in dispatch.plant.signals)
    return [f"no bound is proven until {', '.join(shown) or 'every variable'} has a max"] if unlimited else []


def _causes(
    dispatch: DispatchProblem, outcomes: Sequence[Outcome], operation: Operation
) -> dict[str, list[str]]:
    # The first outcome's LP has no row that holds the imbalance at its least.
    source = replace(outcomes[0], point=outcomes[-1].point)
    return {
        bus: Sensitivity(dispatch, source).imbalance_causes(bus, amount, operation.values)
        for bus, amount in operation.imbalances.items()
    }
