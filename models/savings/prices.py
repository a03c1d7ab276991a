"""What a bus's flow is worth, for valuing stored energy."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.results import Period, Solution
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.savings.stores import Prices
from plantdispatch.models.solver.progress import Effort


def steady_prices(workshop: Workshop, period: Period, advice: Solution, effort: Effort) -> Prices:
    """Solved only if asked for. The advice's own prices may hold a demand charge, or not be money at all."""

    @cache
    def prices() -> dict[str, float]:
        fallback = advice.marginal_prices if advice.objective == "cost" else {}
        try:
            case = Case(workshop, [replace(period, holds={})])
            return solve_steady(case, [], effort, now={}, hints=[advice.values]).marginal_prices or fallback
        except (InputError, RunError):
            return fallback

    return lambda bus: prices().get(bus, 0.0)


def baseline_prices(
    workshop: Workshop, period: Period, values: Mapping[str, float] | None, effort: Effort, otherwise: Prices
) -> Prices:
    """Under the baseline's rules, with the units that it runs."""

    @cache
    def prices() -> dict[str, float]:
        if values is None:
            return {}
        holds = {unit.on: values[unit.on] for unit in workshop.plant.units.values() if unit.form.switchable}
        try:
            case = Case(workshop, [replace(period, holds=holds)], with_rules=True)
            return solve_steady(case, [], effort, now={}, hints=[values]).marginal_prices
        except (InputError, RunError):
            return {}

    return lambda bus: prices()[bus] if bus in prices() else otherwise(bus)
