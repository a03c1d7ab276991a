"""Where nothing ties periods together, the best plan is each period's own best."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.dispatch.feasibility_relaxation import TimeLimitError
from plantdispatch.models.dispatch.steady import best_operation
from plantdispatch.models.formulation.dispatch_problem import with_outages
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.results import Period, Plan, Solution, Status, Step
from plantdispatch.models.solver.incumbent import SolveOptions

_WORST_FIRST: tuple[Status, ...] = ("unbalanced", "feasible", "optimal")


def solve_periods(
    cache: ModelCache,
    periods: Sequence[Period],
    now: Mapping[str, float],
    options: SolveOptions,
    *,
    is_first_now: bool = True,
) -> Plan:
    """A plan of steady solves, in which each period's ties are broken towards the one before.

    `max_switches` bears on the first period alone, and only if that is the present.
    """
    steps: list[Step] = []
    solutions: list[Solution] = []
    asked, options = None, options.started()
    for period in (with_outages(cache, period) for period in periods):
        if options.is_past_last_chance:
            raise TimeLimitError(f"only {len(steps):,} of {len(periods):,} rows were planned")
        limited = is_first_now and not steps and cache.plant.advice.max_switches is not None
        if asked != (asked := (period.inputs, period.holds, limited)):
            share = replace(options.share(1 / (len(periods) - len(steps))), work=options.work)
            best = best_operation(cache, period, share, now=now, explain=False, limited=limited)
        steps.append(as_step(period, best))
        solutions.append(best)
        now = best.values
    statuses, cost = {solution.status for solution in solutions}, sum(step.cost for step in steps)
    warnings = list(dict.fromkeys(warning for solution in solutions for warning in solution.warnings))
    status: Status = next((status for status in _WORST_FIRST if status in statuses), "optimal")
    return Plan(status, cost, _joint_gap(solutions, steps, cost), steps, warnings)


def as_step(period: Period, solution: Solution) -> Step:
    """A steady operation as a step that lasts the period."""
    cost = solution.cost_per_hour * period.hours
    return Step(period.time, period.hours, period.inputs, solution.values, cost, solution.imbalances)


def _joint_gap(solutions: Sequence[Solution], steps: Sequence[Step], cost: float) -> float | None:
    doubt = sum((solution.gap or 0) * abs(step.cost) for solution, step in zip(solutions, steps, strict=True))
    if any(solution.gap is None for solution in solutions) or (doubt and not cost):
        return None
    return doubt / abs(cost) if doubt else 0.0
