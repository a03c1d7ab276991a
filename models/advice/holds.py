"""Operators' holds that the plant cannot keep as they stand."""

from dataclasses import replace

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.dispatch.feasibility_relaxation import solve_or_relax
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.targets import deviation_from, signal_ranges
from plantdispatch.models.plant.results import Period
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.solver.incumbent import SolveOptions

_NODES = 50


def possible_holds(
    cache: ModelCache, period: Period, options: SolveOptions
) -> tuple[dict[str, float], list[str]]:
    """Return the feasible holds nearest to the wanted ones, and a warning for each that had to change."""
    plant, wanted = cache.plant, period.holds
    stops = {name: value for name, value in wanted.items() if sig.is_on(name) and not value}
    dispatch = DispatchProblem(cache, [replace(period, holds=stops)], disaggregated=plant.units, linked=True)
    scales = {name: scale for name, (_, scale) in signal_ranges(dispatch).items()}
    switches = {name: value for name, value in wanted.items() if sig.is_on(name)}
    flows = {name: value for name, value in wanted.items() if name not in switches}
    goals = [deviation_from(dispatch, targets, scales) for targets in (switches, flows)]
    point = solve_or_relax(dispatch, goals, replace(options, nodes=_NODES)).point
    holds = {name: float(point[dispatch.column(name)]) for name in wanted}
    holds |= {name: float(round(holds[name])) for name in switches}
    warnings = [
        f"{name} cannot be held at {value:g}; the nearest possible value, {holds[name]:.6g}, is used"
        for name, value in wanted.items()
        if abs(holds[name] - value) > TOLERANCE
    ]
    return holds, warnings
