"""How hard a schedule is searched. The limits count work, not seconds, so every machine gives one answer."""

from dataclasses import replace

from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.results import Period
from plantdispatch.models.solver.incumbent import SolveOptions

PLAN_GAP = 2e-5
FORECAST_GAP = 1e-3  # far below any forecast's error; the last tenth of the proof takes most of the time
_LOOSE_GAP = 3e-3  # about what relaxing many curves loses in any case
_FEW_CHOICES = 60
_CURVES_IN_HORIZON, _COLUMNS_IN_HORIZON = 200, 2500
_MANY_CURVES = 100
_FEWEST_STEPS = 8
_CURVE_NODES = 50_000  # nodes times curves


def schedule_options(dispatch: DispatchProblem, options: SolveOptions, *, is_final: bool) -> SolveOptions:
    problem = dispatch.problem()
    is_small = (problem.integer & (problem.lower < problem.upper)).sum() <= _FEW_CHOICES
    options = replace(options, linear_gap=PLAN_GAP if is_final or is_small else FORECAST_GAP)
    if not problem.curves:
        return options
    if is_small:
        return replace(options, nodes=_CURVE_NODES * (4 if is_final else 0.1) // len(problem.curves) + 50)
    # Splitting curves one step at a time gains next to nothing over many steps.
    if is_final:
        return replace(options, nodes=3 if len(problem.curves) <= _CURVES_IN_HORIZON else 0)
    return replace(
        options, nodes=0, curved_gap=_LOOSE_GAP if len(problem.curves) > _MANY_CURVES else FORECAST_GAP
    )


def most_steps(cache: ModelCache, present: Period) -> int | None:
    """The longest horizon, in steps, that is planned in about a second or two. None is no limit."""
    problem = cache.model().problem(cache.parameters(present.inputs))
    if not problem.curves:
        return None
    most = min(_CURVES_IN_HORIZON // len(problem.curves), _COLUMNS_IN_HORIZON // problem.width)
    return max(most, _FEWEST_STEPS)
