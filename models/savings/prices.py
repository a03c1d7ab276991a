"""What a bus's flow is worth, for valuing stored energy."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.results import Period, Solution
from plantdispatch.models.savings.stores import Prices
from plantdispatch.models.solver.incumbent import SolveOptions


def steady_prices(cache: ModelCache, period: Period, advice: Solution, options: SolveOptions) -> Prices:
    """Solved only if asked for. The advice's own prices may hold a demand charge, or not be money at all."""

    @lru_cache
    def prices() -> dict[str, float]:
        fallback = advice.marginal_prices if advice.objective == "cost" else {}
        try:
            dispatch = DispatchProblem(cache, [replace(period, holds={})])
            return (
                solve_steady(dispatch, [], options, now={}, hints=[advice.values]).marginal_prices or fallback
            )
        except (InputError, RunError):
            return fallback

    return lambda bus: prices().get(bus, 0.0)


def baseline_prices(
    cache: ModelCache,
    period: Period,
    values: Mapping[str, float] | None,
    options: SolveOptions,
    otherwise: Prices,
) -> Prices:
    """Under the baseline's rules, with the units that it runs."""

    @lru_cache
    def prices() -> dict[str, float]:
        if values is None:
            return {}
        holds = {unit.on: values[unit.on] for unit in cache.plant.units.values() if unit.form.switchable}
        try:
            dispatch = DispatchProblem(cache, [replace(period, holds=holds)], with_rules=True)
            return solve_steady(dispatch, [], options, now={}, hints=[values]).marginal_prices
        except (InputError, RunError):
            return {}

    return lambda bus: prices()[bus] if bus in prices() else otherwise(bus)
