"""A schedule taken apart into its periods and the rows that tie them together."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.solver.problem import ONE, Floats, Problem, moved_curve

_SHARED = -1


class Periods:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.width = problem, problem.period_width
        owner = np.arange(problem.width) // self.width
        owner[owner >= problem.periods] = _SHARED
        self._owner, entries = owner, owner[problem.entry_column]
        first, last = np.full(problem.height, problem.periods), np.full(problem.height, _SHARED)
        np.minimum.at(first, problem.entry_row, entries)
        np.maximum.at(last, problem.entry_row, entries)
        self._row_owner = np.where(first == last, first, _SHARED)
        self.linking = self._row_owner == _SHARED
        flows = (entries != _SHARED) & ~problem.integer[problem.entry_column]
        # Starts, stops and minimum times see only which units run.
        self.switching = self.linking & (np.bincount(problem.entry_row, flows, problem.height) == 0)
        switched = problem.entry_column[self.switching[problem.entry_row] & (entries != _SHARED)]
        self.switches = np.unique(switched % self.width)  # as columns of one period

    def span(self, period: int) -> slice:
        return slice(period * self.width, (period + 1) * self.width)

    def prices(self, duals: Floats, rows: NDArray[np.bool_]) -> Floats:
        """What these rows pay each column at these duals."""
        problem = self._problem
        paid = problem.entry_value * (duals[: problem.height] * rows)[problem.entry_row]
        return np.bincount(problem.entry_column, paid, problem.width).astype(np.float64)

    def alone(self, period: int, cost: Floats) -> Problem:
        problem, span = self._problem, self.span(period)
        part, back = _with_rows(problem, self._row_owner == period), -span.start
        return Problem(
            cost=cost[span],
            lower=problem.lower[span],
            upper=problem.upper[span],
            integer=problem.integer[span],
            switch=np.maximum(problem.switch[span] + back, ONE),
            entry_row=part.entry_row,
            entry_column=part.entry_column + back,
            entry_value=part.entry_value,
            row_lower=part.row_lower,
            row_upper=part.row_upper,
            row_switch=np.maximum(part.row_switch + back, ONE),
            curves=tuple(moved_curve(c, back) for c in problem.curves if span.start <= c.output < span.stop),
            semicontinuous=tuple(
                column + back for column in problem.semicontinuous if span.start <= column < span.stop
            ),
            pairs=tuple(
                pair._replace(first=pair.first + back, second=pair.second + back)
                for pair in problem.pairs
                if span.start <= pair.first < span.stop
            ),
        )

    def switching_alone(self, duals: Floats) -> Problem:
        """Only the switching rows. The switches get back what `prices` took from them for these rows."""
        problem = _with_rows(self._problem, self.switching)
        cost = np.where(self._owner == _SHARED, problem.cost, self.prices(duals, self.switching))
        used = np.bincount(problem.entry_column, minlength=problem.width) > 0
        whole = np.zeros(problem.width, dtype=bool)
        return replace(problem, cost=cost * used, integer=whole, curves=(), semicontinuous=(), pairs=())


def _with_rows(problem: Problem, rows: NDArray[np.bool_]) -> Problem:
    entries = rows[problem.entry_row]
    return replace(
        problem,
        entry_row=(np.cumsum(rows) - 1)[problem.entry_row[entries]],
        entry_column=problem.entry_column[entries],
        entry_value=problem.entry_value[entries],
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        row_switch=problem.row_switch[rows],
    )
