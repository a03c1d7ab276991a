"""The best steady operation of one period, explained."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.closest import Answer, solve_case
from plantdispatch.models.dispatch.explanation import Explainer
from plantdispatch.models.dispatch.loads import keep_present_loads
from plantdispatch.models.dispatch.readout import Operation, read_operation
from plantdispatch.models.dispatch.results import Solution, Status
from plantdispatch.models.dispatch.ties import keep_running_units
from plantdispatch.models.solver.problem import Terms
from plantdispatch.models.solver.progress import Effort
from plantdispatch.models.solver.search import Outcome


def solve_steady(
    case: Case,
    goals: Sequence[Terms],
    effort: Effort,
    *,
    now: Mapping[str, float],
    hints: Sequence[Mapping[str, float]] = (),
    explain: bool = True,
) -> Solution:
    """The SLP starts from `now` and from each hint. With goals, gap and prices refer to the first of them."""
    starts = [case.guess([values]) for values in (now, *hints) if values and case.model.is_curved]
    answer = solve_case(case, goals, effort, starts)
    outcome = keep_running_units(case, answer.outcomes[-1], now) if now else answer.outcomes[-1]
    if not all(name.endswith(".on") for name in now):
        outcome = keep_present_loads(case, outcome, now)
    assert outcome.point is not None
    operation = read_operation(
        case, outcome.point, 0, {group: case.ranked(group, now) for group in case.alike}, now=now
    )
    status, gap = verdict(answer, bool(operation.imbalances))
    warnings = operation.warnings + proof_warnings(case, answer)
    solution = Solution(
        status, operation.cost_per_hour, gap, operation.values, {}, operation.imbalances, warnings=warnings
    )
    if not explain:
        return solution
    if operation.imbalances:
        return replace(solution, imbalance_causes=_causes(case, answer.outcomes, operation))
    explainer = Explainer(case, answer.outcomes[0] if goals and not answer.eased else outcome)
    prices = explainer.marginal_prices(case.plant.buses)
    return replace(solution, marginal_prices=prices, limits=explainer.binding_limits(operation.values))


def verdict(answer: Answer, unbalanced: bool) -> tuple[Status, float | None]:
    if unbalanced:
        return "unbalanced", None
    gaps = [outcome.gap for outcome in answer.outcomes]
    proven = all(outcome.is_proven for outcome in answer.outcomes)
    return "optimal" if proven else "feasible", None if None in gaps else max(gap or 0.0 for gap in gaps)


def proof_warnings(case: Case, answer: Answer) -> list[str]:
    names = list(case.model.columns)
    unlimited = {names[column % len(names)] for outcome in answer.outcomes for column in outcome.unlimited}
    shown = sorted(name for name in unlimited if name in case.plant.signals)
    return [f"no bound is proven until {', '.join(shown) or 'every variable'} has a max"] if unlimited else []


def _causes(case: Case, outcomes: Sequence[Outcome], operation: Operation) -> dict[str, list[str]]:
    # The first outcome's LP has no row that holds the imbalance at its least.
    source = replace(outcomes[0], point=outcomes[-1].point)
    return {
        bus: Explainer(case, source).imbalance_causes(bus, amount, operation.values)
        for bus, amount in operation.imbalances.items()
    }
