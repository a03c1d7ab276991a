"""Among loadings of equal cost, the one nearest to the present one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.solver.highs import LinearModel, NumericalError
from plantdispatch.models.solver.problem import Draft, Floats, Problem, stack
from plantdispatch.models.solver.search import Outcome


def keep_present_loads(case: Case, outcome: Outcome, now: Mapping[str, float]) -> Outcome:
    """Curves stay where they are. So does every column and row that has a price, which keeps the cost."""
    slp, point = outcome.slp, outcome.point
    assert point is not None
    problem = slp.problem
    if not slp.pin(point):
        return outcome
    (lower, upper), model = slp.bounds, slp.model
    if problem.curves:
        lower, upper = lower.copy(), upper.copy()
        curved = [column for curve in problem.curves for column in (curve.output, *curve.arguments)]
        lower[curved] = upper[curved] = point[curved]
        model = LinearModel(replace(problem, lower=lower, upper=upper))
    if not _solves(model):
        return outcome
    noise, activity = 1e-11 * float(np.abs(problem.cost).max()), problem.activity(point)
    held, held_rows = np.abs(model.reduced_costs()) > noise, np.abs(model.row_duals()) > noise
    may_leave = (lower < upper) & ~held & (np.minimum(point - lower, upper - point) < 1e-9)
    may_slacken = ~held_rows & (problem.row_lower < problem.row_upper) & (point[problem.row_switch] > 0)
    may_slacken &= np.minimum(activity - problem.row_lower, problem.row_upper - activity) < 1e-9
    if not (np.count_nonzero(may_leave) or np.count_nonzero(may_slacken)):
        return outcome  # the corner is the only optimum
    face = problem.but(
        lower=np.where(held, point, lower),
        upper=np.where(held, point, upper),
        row_lower=np.where(held_rows, activity, problem.row_lower),
        row_upper=np.where(held_rows, activity, problem.row_upper),
    )
    nearest = _nearest(Draft(face), _targets(case, point, now))
    return outcome if nearest is None else replace(outcome, point=nearest[: problem.width])


def share_as_now(
    case: Case, first: str, running: Sequence[str], totals: Floats, now: Mapping[str, float]
) -> dict[str, float]:
    """Split the totals of a merged group as its copies are loaded now. Empty where even shares do as well."""
    units, problem = case.plant.units, case.steps[0]
    columns = [case.column(signal) for signal in units[first].all_variables]
    present = {
        (copy, column): now[signal]
        for copy, name in enumerate(running)
        for column, signal in zip(columns, units[name].all_variables, strict=True)
        if signal in now and now.get(units[name].on, 1)
    }
    if len({(column, value) for (_, column), value in present.items()}) == len({c for _, c in present}):
        return {}
    draft = Draft(
        stack([_one_running_copy(problem, case.column(units[first].on))] * len(running), [0] * len(running))
    )
    for column in columns:
        copies = {column + copy * problem.width: 1.0 for copy in range(len(running))}
        draft.add_row(copies, totals[column], totals[column])
    nearest = _nearest(draft, {column + copy * problem.width: x for (copy, column), x in present.items()})
    if nearest is None:
        return {}
    return {
        signal: float(nearest[column + copy * problem.width])
        for copy, name in enumerate(running)
        for column, signal in zip(columns, units[name].all_variables, strict=True)
    }


def _one_running_copy(problem: Problem, switch: int) -> Problem:
    lower, upper, own = problem.lower.copy(), problem.upper.copy(), problem.row_switch == switch
    lower[switch] = upper[switch] = 1
    row_lower, row_upper = np.where(own, problem.row_lower, -np.inf), np.where(own, problem.row_upper, np.inf)
    return replace(problem, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def _targets(case: Case, point: Floats, now: Mapping[str, float]) -> dict[int, float]:
    current = case.guess([now])
    return {
        case.column(signal): current[case.column(signal)]
        for unit in case.plant.units.values()
        if case.is_stated(unit.name) and point[case.column(unit.on)]
        for signal in unit.signals
        if signal in now
    }


def _nearest(draft: Draft, targets: Mapping[int, float]) -> Floats | None:
    draft.cost = [0.0] * len(draft.cost)
    for column, target in targets.items():
        above, below = draft.add_column(cost=1), draft.add_column(cost=1)
        draft.add_row({column: 1, above: -1, below: 1}, target, target)
    model = LinearModel(draft.problem())
    return model.refined_point() if targets and _solves(model) else None


def _solves(model: LinearModel) -> bool:
    try:
        return model.solve()
    except NumericalError:
        return False
