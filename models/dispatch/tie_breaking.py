"""Tie-breaking: among answers of equal cost, the one nearest to the present units and loadings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.solver.highs import LinearModel, NumericalError
from plantdispatch.models.solver.problem import Floats, Problem, ProblemBuilder, stack
from plantdispatch.models.solver.scaling import column_scale
from plantdispatch.models.solver.search import Outcome
from plantdispatch.models.solver.slp import Slp


def keep_present_loads(dispatch: DispatchProblem, outcome: Outcome, now: Mapping[str, float]) -> Outcome:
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
        model = LinearModel(replace(problem, lower=lower, upper=upper), column_scale(problem))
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
    nearest = _nearest(ProblemBuilder(face), _targets(dispatch, point, now))
    return outcome if nearest is None else replace(outcome, point=nearest[: problem.width])


def share_as_now(
    dispatch: DispatchProblem, first: str, running: Sequence[str], totals: Floats, now: Mapping[str, float]
) -> dict[str, float]:
    """Split the totals of a merged group as its copies are loaded now. Empty where even shares do as well."""
    units, problem = dispatch.plant.units, dispatch.steps[0]
    columns = [dispatch.column(signal) for signal in units[first].all_variables]
    present = {
        (copy, column): now[signal]
        for copy, name in enumerate(running)
        for column, signal in zip(columns, units[name].all_variables, strict=True)
        if signal in now and now.get(units[name].on, 1)
    }
    if len({(column, value) for (_, column), value in present.items()}) == len({c for _, c in present}):
        return {}
    draft = ProblemBuilder(
        stack(
            [_one_running_copy(problem, dispatch.column(units[first].on))] * len(running), [0] * len(running)
        )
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


def _targets(dispatch: DispatchProblem, point: Floats, now: Mapping[str, float]) -> dict[int, float]:
    current = dispatch.guess([now])
    flows = (flow for store in dispatch.plant.stores for flow in sig.store_flows(store))
    return {dispatch.column(flow): now.get(flow, 0.0) for flow in flows} | {
        dispatch.column(signal): current[dispatch.column(signal)]
        for unit in dispatch.plant.units.values()
        if dispatch.is_stated(unit.name) and point[dispatch.column(unit.on)]
        for signal in unit.signals
        if signal in now
    }


def _nearest(draft: ProblemBuilder, targets: Mapping[int, float]) -> Floats | None:
    draft.cost = [0.0] * len(draft.cost)
    for column, target in targets.items():
        above, below = draft.add_column(cost=1), draft.add_column(cost=1)
        draft.add_row({column: 1, above: -1, below: 1}, target, target)
    model = LinearModel(problem := draft.problem(), column_scale(problem))
    return model.refined_point() if targets and _solves(model) else None


def _solves(model: LinearModel) -> bool:
    try:
        return model.solve()
    except NumericalError:
        return False


SAME_COST = 1e-9


def keep_running_units(dispatch: DispatchProblem, outcome: Outcome, now: Mapping[str, float]) -> Outcome:
    """Undo the starts and stops that gain nothing."""
    assert outcome.point is not None
    problem, point = outcome.slp.problem, outcome.point
    lower, upper = outcome.tie_bounds or (problem.lower, problem.upper)
    switches = {
        name: dispatch.model.columns.get(u.on) for name, u in dispatch.plant.units.items() if u.on in now
    }
    free = {name: c for name, c in switches.items() if c is not None and lower[c] < upper[c]}
    if not free:
        return outcome
    current = dispatch.guess([now])
    current = np.minimum(np.maximum(current, lower[: len(current)]), upper[: len(current)])
    allowed = outcome.objective + SAME_COST * abs(outcome.objective)
    improved = True
    while improved:
        improved = False
        changed = [name for name, column in free.items() if point[column] != current[column]]
        screen = TieScreen(outcome.slp, point, allowed)
        for start in _undoings(dispatch, point, current, changed):
            trial = outcome.slp.solve(start) if screen.may_tie(start) else None
            if (
                trial is not None
                and problem.cost @ trial <= allowed
                and _changes(dispatch, changed, trial, current) < _changes(dispatch, changed, point, current)
            ):
                point, improved = trial, True
                break
    return outcome if point is outcome.point else replace(outcome, point=point)


class TieScreen:
    """Rules out, without a solve, most sets of running units that are impossible or dearer than `point`."""

    def __init__(self, slp: Slp, point: Floats, allowed: float) -> None:
        self._slp, self._point, self._problem = slp, point, slp.problem
        problem = slp.problem
        self._room = allowed - float(problem.cost @ point) + 1e-6 * abs(allowed)
        is_open = ~problem.integer & (problem.lower < problem.upper)
        self._is_decided = np.bincount(problem.entry_row, is_open[problem.entry_column], problem.height) == 0
        self._has_flows = np.bincount(problem.switch, ~problem.integer, problem.width) > 0

    def may_tie(self, start: Floats) -> bool:
        problem, activity = self._problem, self._problem.activity(start)
        misses = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
        if (misses[self._is_decided] > 1e-6).any():
            return False
        moves = (start - self._point) * problem.integer
        if moves[self._has_flows].any() or self._prices is None:
            return True
        return bool(self._prices @ moves <= self._room)

    @cached_property
    def _prices(self) -> Floats | None:
        """The reduced costs at `point`, which bound what switching a unit with no variables can gain."""
        slp, curves = self._slp, len(self._problem.curves)
        slp.pin(self._point)
        slp.linearise_at(np.append(self._point, np.zeros(2 * curves)), 1e-4)
        return slp.model.reduced_costs()[: self._problem.width] if _solves(slp.model) else None


def _changes(dispatch: DispatchProblem, units: list[str], point: Floats, current: Floats) -> float:
    return float(
        sum(
            abs(point[column] - current[column])
            for column in (dispatch.column(sig.on(name)) for name in units)
        )
    )


def _undoings(
    dispatch: DispatchProblem, point: Floats, current: Floats, changed: list[str]
) -> Iterator[Floats]:
    """All changes at once, each alone, and each start with each stop. On curves only twins tend to tie."""
    units = dispatch.plant.units
    started = [
        name
        for name in changed
        if point[dispatch.column(sig.on(name))] > current[dispatch.column(sig.on(name))]
    ]
    swaps = [[a, b] for a, b in product(started, [name for name in changed if name not in started])]
    if dispatch.model.is_curved:
        trials = [swap for swap in swaps if units[swap[0]].form.variables == units[swap[1]].form.variables]
    else:
        trials = [changed] * (len(changed) > 2) + [[name] for name in changed] + swaps
    for names in trials:
        start = point.copy()
        if dispatch.model.is_curved:
            first, second = (
                [dispatch.column(signal) for signal in units[name].all_variables] for name in names
            )
            start[first], start[second] = point[second], point[first]
        for column in (dispatch.column(sig.on(name)) for name in names):
            start[column] = (
                current[column]
                if names is changed
                else point[column] + (1 if current[column] > point[column] else -1)
            )
        yield start
