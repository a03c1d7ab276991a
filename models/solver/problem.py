"""An optimisation problem as arrays: linear rows, plus curves, gates and exclusive pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.solver.envelopes import NonlinearTerm

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Terms: TypeAlias = Mapping[int, float]  # column to coefficient
ONE = 0  # the column that is always 1: the switch of everything that belongs to no unit


class NonlinearConstraint(NamedTuple):
    """output = shape(arguments) while `switch` is 1, and all of them are 0 while it is 0."""

    output: int
    arguments: tuple[int, ...]
    switch: int
    shape: NonlinearTerm
    place: str


class Complementarity(NamedTuple):
    """Two non-negative columns of which at most one is above 0."""

    first: int
    second: int
    lazy: bool  # seldom broken, so enforced only after a solution has broken one


@dataclass(frozen=True)
class Problem:
    """Minimise `cost` over columns within their bounds, subject to rows, curves and pairs."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    switch: Indices  # of each column: the column that is 0 whenever it must be 0
    entry_row: Indices  # ascending
    entry_column: Indices
    entry_value: Floats
    row_lower: Floats
    row_upper: Floats
    row_switch: Indices  # of each row: the switch of the unit whose columns alone it uses, else ONE
    curves: tuple[NonlinearConstraint, ...] = ()
    semicontinuous: tuple[int, ...] = ()  # columns that no row forces to 0 with their switch
    pairs: tuple[Complementarity, ...] = ()
    periods: int = 1  # of a schedule: the first columns are this many blocks of one layout
    period_width: int = 0

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    def but(self, **changes: object) -> "Problem":
        """Like `dataclasses.replace`, which is slow enough to show in the time of a small solve."""
        changed = object.__new__(Problem)
        vars(changed).update(vars(self), **changes)
        return changed

    def with_rows(self, kept: NDArray[np.bool_]) -> "Problem":
        """The problem with only these rows."""
        entries = kept[self.entry_row]
        return self.but(
            entry_row=(np.cumsum(kept) - 1)[self.entry_row[entries]],
            entry_column=self.entry_column[entries],
            entry_value=self.entry_value[entries],
            row_lower=self.row_lower[kept],
            row_upper=self.row_upper[kept],
            row_switch=self.row_switch[kept],
        )

    def activity(self, point: Floats) -> Floats:
        """Each row's value at a point."""
        weights = self.entry_value * point[self.entry_column]
        return np.bincount(self.entry_row, weights, self.height).astype(np.float64, copy=False)


def stack(problems: Sequence[Problem], weights: Sequence[float]) -> Problem:
    """Problems of one structure side by side, each with its cost weighted."""
    first = problems[0]
    if len(problems) == 1:
        return first.but(cost=first.cost * weights[0])
    shifts = [n * first.width for n in range(len(problems))]

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(problem, field) for problem in problems])

    def switches(own: Indices) -> Indices:
        return np.concatenate([np.where(own == ONE, ONE, own + shift) for shift in shifts])

    return Problem(
        cost=np.concatenate([p.cost * weight for p, weight in zip(problems, weights, strict=True)]),
        lower=joined("lower"),
        upper=joined("upper"),
        integer=np.tile(first.integer, len(problems)),
        switch=switches(first.switch),
        entry_row=np.concatenate([first.entry_row + n * first.height for n in range(len(problems))]),
        entry_column=np.concatenate([first.entry_column + shift for shift in shifts]),
        entry_value=joined("entry_value"),
        row_lower=joined("row_lower"),
        row_upper=joined("row_upper"),
        row_switch=switches(first.row_switch),
        curves=tuple(
            moved_curve(c, shift) for p, shift in zip(problems, shifts, strict=True) for c in p.curves
        ),
        semicontinuous=tuple(column + shift for shift in shifts for column in first.semicontinuous),
        pairs=tuple(
            Complementarity(pair.first + shift, pair.second + shift, pair.lazy)
            for problem, shift in zip(problems, shifts, strict=True)
            for pair in problem.pairs
        ),
        periods=len(problems),
        period_width=first.width,
    )


def moved_curve(curve: NonlinearConstraint, shift: int) -> NonlinearConstraint:
    return curve._replace(
        output=curve.output + shift,
        arguments=tuple(column + shift for column in curve.arguments),
        switch=ONE if curve.switch == ONE else curve.switch + shift,
    )


class ProblemBuilder:
    """A problem being extended with columns and rows, and having its bounds changed."""

    def __init__(self, base: Problem) -> None:
        self._base = base
        self.cost: list[float] = base.cost.tolist()
        self.lower: list[float] = base.lower.tolist()
        self.upper: list[float] = base.upper.tolist()
        self._integer: list[bool] = []
        self._rows: list[tuple[Terms, float, float]] = []

    def add_column(
        self, lower: float = 0, upper: float = np.inf, cost: float = 0, integer: bool = False
    ) -> int:
        self.cost.append(cost)
        self.lower.append(lower)
        self.upper.append(upper)
        self._integer.append(integer)
        return len(self.cost) - 1

    def add_row(self, terms: Terms, lower: float = -np.inf, upper: float = np.inf) -> int:
        self._rows.append((terms, lower, upper))
        return self._base.height + len(self._rows) - 1

    def narrow(self, column: int, lower: float, upper: float) -> None:
        self.lower[column] = max(self.lower[column], lower)
        self.upper[column] = min(self.upper[column], upper)

    def problem(self) -> Problem:
        base, rows = self._base, self._rows
        cost, lower, upper = (np.array(v, dtype=np.float64) for v in (self.cost, self.lower, self.upper))
        if not rows and not self._integer:
            return base.but(cost=cost, lower=lower, upper=upper)
        numbers = [n for n, (terms, _, _) in enumerate(rows, base.height) for _ in terms]
        return base.but(
            cost=cost,
            lower=lower,
            upper=upper,
            integer=np.append(base.integer, np.array(self._integer, dtype=bool)),
            switch=np.append(base.switch, np.full(len(self._integer), ONE)),
            entry_row=np.append(base.entry_row, np.array(numbers, dtype=np.intp)),
            entry_column=np.append(
                base.entry_column, np.array([c for r in rows for c in r[0]], dtype=np.intp)
            ),
            entry_value=np.append(base.entry_value, [value for row in rows for value in row[0].values()]),
            row_lower=np.append(base.row_lower, [row[1] for row in rows]),
            row_upper=np.append(base.row_upper, [row[2] for row in rows]),
            row_switch=np.append(base.row_switch, np.full(len(rows), ONE)),
        )
