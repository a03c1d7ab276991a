"""The cheapest operation that obeys [baseline]. Over time it is a plant of its own, with its own state."""

from dataclasses import replace

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.schedule.planner import Horizon
from plantdispatch.models.dispatch.schedule.receding_horizon import advise
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.policies import policy_goals, policy_units
from plantdispatch.models.savings.ledgers import Side
from plantdispatch.models.solver.incumbent import SolveOptions

_WIDEST_GAP = 0.01


def run_baseline(cache: ModelCache, outlook: Horizon, options: SolveOptions) -> Side:
    """Operators' holds are choices of the real plant, so the baseline is not bound by them."""
    plant = cache.plant
    if plant.baseline is None:
        return Side(note="the plant file has no [baseline]")
    outlook = replace(outlook, periods=[replace(period, holds={}) for period in outlook.periods])
    try:
        if not plant.is_time_coupled:
            return _steady(cache, outlook, options)
        solution, plan = advise(cache, outlook, options, {}, as_baseline=True)
    except (InputError, RunError) as error:
        return Side(note=f"the baseline has no answer: {error}")
    return _unless_unbalanced(Side(solution.values, solution.cost_per_hour, plan=plan), solution.imbalances)


def _steady(cache: ModelCache, outlook: Horizon, options: SolveOptions) -> Side:
    dispatch = DispatchProblem(
        cache, outlook.periods[:1], with_rules=True, disaggregated=policy_units(cache.plant)
    )
    best = solve_steady(dispatch, policy_goals(dispatch), options, now={}, explain=False)
    if best.status != "feasible":
        return _unless_unbalanced(Side(best.values, best.cost_per_hour), best.imbalances)
    if best.gap is None or best.gap > _WIDEST_GAP:
        return Side(note="the baseline's cost is not proven, and a guess could inflate the savings")
    bound = best.cost_per_hour - best.gap * abs(best.cost_per_hour)
    return Side(best.values, bound, "the baseline's search was cut short, so its lower bound is used")


def _unless_unbalanced(side: Side, imbalances: dict[str, float]) -> Side:
    return Side(note=f"the baseline cannot balance {', '.join(imbalances)}") if imbalances else side
