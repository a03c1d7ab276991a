"""Successive linear programming on the true curves, after Takiguchi and Kaneko's system at Ube Industries.

With the running units fixed, each curve is replaced by its tangent and the LP may move each argument only
so far. That limit is halved after two small gains in a row and doubled after three large ones; a step
that loses is undone. The search stops when the limit, the LP's move or its promise has become negligible.
"""

import time
from dataclasses import dataclass

import numpy as np

from plantdispatch.models.solver.bound_tightening import Ranges
from plantdispatch.models.solver.highs import LinearModel
from plantdispatch.models.solver.problem import Floats, Problem, ProblemBuilder

FINE = 2e-6  # limits and moves are fractions of each argument's range
COARSE = 3e-3
_FIRST_LIMIT = 0.125
_MOST_STEPS = 150
_CURVE_TOLERANCE = 1e-11


@dataclass
class MoveLimit:
    size: float
    small_gains: int = 0
    large_gains: int = 0

    def record(self, gain: float, promised: float) -> None:
        """A gain is large when it is at least half of what the LP promised."""
        large = gain >= promised / 2
        self.small_gains = 0 if large else self.small_gains + 1
        self.large_gains = self.large_gains + 1 if large else 0
        if gain <= 0:
            self.size, self.small_gains = self.size / 4, 0
        elif self.small_gains == 2:
            self.size, self.small_gains = self.size / 2, 0
        elif self.large_gains == 3:
            self.size, self.large_gains = min(self.size * 2, 1.0), 0


class Slp:
    """Settles the continuous columns of a problem, its discrete choices being those of a starting point."""

    def __init__(self, problem: Problem, ranges: Ranges | None, scale: Floats | None) -> None:
        self.problem = problem
        self.deadline = np.inf  # on `time.monotonic`; a descent ends there
        curves = problem.curves
        self._wide, elastic = problem, []
        if curves:
            builder = ProblemBuilder(problem)
            # Surplus and shortfall on each curve, opened only to find a way back to the curves.
            elastic = [(builder.add_column(0, 0), builder.add_column(0, 0)) for _ in curves]
            self._wide = builder.problem()
        self._whole = problem.integer.nonzero()[0]
        self._pinned = (b"", -1, False)  # the point, the model's revision then, and whether it was possible
        self._sizes = np.ones(0) if scale is None else scale[[curve.output for curve in curves]]
        self.model = LinearModel(
            self._wide, None if scale is None else np.append(scale, self._sizes.repeat(2))
        )
        if ranges and curves:
            self._arguments = np.unique([column for curve in curves for column in curve.arguments])
            self._low, self._high = ranges.low[self._arguments], ranges.high[self._arguments]
            self._span = np.maximum(self._high - self._low, 1e-6)
            rows = [
                ((c.output, *pair), (1.0, 1.0, -1.0), 0.0, 0.0)
                for c, pair in zip(curves, elastic, strict=True)
            ]
            self._first_row = self.model.add_rows(rows)

    def set_cost(self, cost: Floats) -> None:
        self.problem = self.problem.but(cost=cost)
        self._wide = self._wide.but(cost=np.append(cost, np.zeros(self._wide.width - len(cost))))
        self.model.set_cost(self._wide.cost)

    def solve(
        self, start: Floats, precision: float = FINE, first_limit: float = _FIRST_LIMIT
    ) -> Floats | None:
        """A local optimum on the true curves, or None if none is found with the choices of `start`."""
        if not self.pin(start):
            return None
        if not self.problem.curves:
            if not self.model.solve():
                return None
            point = np.where(self._lower == self._upper, self._lower, self.model.refined_point())
            self._pinned = point.tobytes(), self.model.revision, True
            return point
        point = self._inside(np.append(start[: self.problem.width], np.zeros(2 * len(self._sizes))))
        reached = self._step(point, first_limit)
        if reached is None:
            reached = self._restore_feasibility(point)
        if reached is not None:
            reached, limit = self._descend(reached, MoveLimit(first_limit), precision)
            reached = self._newton_polish(reached, limit)
        return None if reached is None else reached[: self.problem.width]

    def pin(self, point: Floats) -> bool:
        """Fix the integers, and the idle side of each enforced pair, as in `point`."""
        if self._pinned[:2] == (key := point.tobytes(), self.model.revision):
            return self._pinned[2]
        problem, lower, upper = self.problem, self._wide.lower.copy(), self._wide.upper.copy()
        whole = self._whole
        lower[whole] = upper[whole] = np.minimum(np.maximum(point[whole].round(), lower[whole]), upper[whole])
        idle = upper[self._wide.switch] == 0
        for first, second, lazy in problem.pairs:
            idle[first if point[first] < point[second] else second] |= not lazy
        np.maximum(lower, 0, out=lower, where=idle)
        np.minimum(upper, 0, out=upper, where=idle)
        self._lower, self._upper = self._bounds = lower, upper
        self._live = [(n, curve) for n, curve in enumerate(problem.curves) if upper[curve.switch] > 0]
        self.model.set_bounds(lower, upper)
        self._pinned = key, self.model.revision, not np.count_nonzero(lower > upper)
        return self._pinned[2]

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Of the problem's columns, as last pinned."""
        return self._lower[: self.problem.width], self._upper[: self.problem.width]

    def freeze(self, columns: list[int], point: Floats) -> None:
        """Hold these columns as in `point` until the next pin or linearisation."""
        lower, upper = self._bounds
        lower[columns] = upper[columns] = point[columns]
        self.model.set_bounds(lower, upper)

    def linearise_at(self, point: Floats, limit: float) -> None:
        """Leave in `model` the tangents at `point` and the move limits around it."""
        if not self.problem.curves:
            return
        at = point.tolist()
        for number, (_, arguments, switch, shape, _) in self._live:
            slopes, intercept = shape.tangent(*(here := [at[x] for x in arguments]))
            if here == [0.0]:  # a root has no tangent at 0, but its stand-in must still touch it there
                intercept = shape.value(0.0)
            self.model.set_entries(
                self._first_row + number, (*arguments, switch), [-v for v in (*slopes, intercept)]
            )
        lower, upper, xs = self._lower.copy(), self._upper.copy(), self._arguments
        running = upper[self.problem.switch[xs]] > 0
        reach = limit * self._span
        lower[xs] = np.where(running, np.maximum(lower[xs], point[xs] - reach), 0)
        upper[xs] = np.where(running, np.minimum(upper[xs], point[xs] + reach), 0)
        for _, (_, arguments, _, shape, _) in self._live:
            if len(arguments) == 1:
                lower[arguments[0]], upper[arguments[0]] = shape.domain(
                    lower[arguments[0]], upper[arguments[0]]
                )
        self._bounds = lower, upper
        self.model.set_bounds(lower, upper)

    def _descend(self, point: Floats, limit: MoveLimit, precision: float) -> tuple[Floats, float]:
        cost, errors = self._wide.cost, self._errors(point)
        weights = np.zeros(len(errors))
        for _ in range(_MOST_STEPS):
            trial = self._step(point, limit.size)
            if trial is None:
                restored = self._restore_feasibility(point)
                if restored is None or self._on_curves(point):
                    break
                point, errors, limit.size = restored, self._errors(restored), limit.size / 2
                continue
            # Leaving a curve is charged at more than the LP could earn by it.
            prices = 1.2 * np.abs(self.model.row_duals()[self._first_row :])
            weights = np.maximum(prices, (weights + prices) / 2)
            trial_errors = self._errors(trial)
            promised = cost @ (point - trial) + weights @ errors
            gain = promised - weights @ trial_errors
            move = self._move(point, trial)
            if gain > 0 or move < precision:
                point, errors = trial, trial_errors
            limit.record(float(gain), float(promised))
            is_slight = promised <= 0.3 * precision**2 * abs(cost @ point)
            if min(move, limit.size) < precision or is_slight or time.monotonic() > self.deadline:
                break
        return point, limit.size

    def _newton_polish(self, point: Floats, limit: float) -> Floats | None:
        """Shorter and shorter steps, which is Newton's method, until every curve is met."""
        for _ in range(8):
            if self._on_curves(point):
                return point
            trial = self._step(point, max(limit / 30, 1e-9))
            if trial is None:
                return self._restore_feasibility(point)
            point, limit = trial, limit / 30
        return self._restore_feasibility(point)

    def _restore_feasibility(self, point: Floats) -> Floats | None:
        """The way back to the curves from where their tangents cannot all be met: cost is set aside."""
        width, limit, best = self.problem.width, 1.0, np.inf
        for _ in range(40):
            self.linearise_at(point, limit)
            lower, upper = self._bounds
            upper[width:] = np.inf
            self.model.set_bounds(lower, upper)
            self.model.set_cost(np.append(np.zeros(width), 1 / self._sizes.repeat(2)))
            solved = self.model.solve()
            trial = self.model.point()
            self.model.set_cost(self._wide.cost)
            if not solved:
                return None
            left = float(trial[width:] @ (1 / self._sizes.repeat(2)))
            trial[width:] = 0
            trial = self._inside(trial)
            error = float(self._errors(trial) @ (1 / self._sizes))
            if self._on_curves(trial):
                return trial
            if left > 0.999 * best or limit < 1e-10:
                return None
            move = self._move(point, trial)
            if error < best:
                point, best = trial, error
            limit = max(move, 1e-3 * limit) / (4 if left < 1e-12 or error > best else 1)
        return None

    def _step(self, point: Floats, limit: float) -> Floats | None:
        self.linearise_at(point, limit)
        return self._inside(self.model.point()) if self.model.solve() else None

    def _inside(self, point: Floats) -> Floats:
        """The point with no argument outside its range, where a curve may be undefined."""
        xs = self._arguments
        running = self._upper[self.problem.switch[xs]] > 0
        point[xs] = np.where(running, np.clip(point[xs], self._low, self._high), 0)
        return point

    def _errors(self, point: Floats) -> Floats:
        at, errors = point.tolist(), np.zeros(len(self._sizes))
        for number, (output, arguments, _, shape, _) in self._live:
            errors[number] = abs(at[output] - shape.value(*[at[x] for x in arguments]))
        return errors

    def _on_curves(self, point: Floats) -> bool:
        outputs = np.abs(point[[curve.output for curve in self.problem.curves]])
        return bool((self._errors(point) <= _CURVE_TOLERANCE * outputs + 1e-9 * self._sizes).all())

    def _move(self, point: Floats, trial: Floats) -> float:
        return float((np.abs(trial - point)[self._arguments] / self._span).max())
