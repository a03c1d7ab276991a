"""A linear model that every true solution satisfies, so that its optimum is a bound on theirs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.solver.bound_tightening import Ranges, running_ranges
from plantdispatch.models.solver.envelopes import Line, NonlinearTerm
from plantdispatch.models.solver.highs import LinearModel, Row
from plantdispatch.models.solver.problem import Floats, NonlinearConstraint, Problem, ProblemBuilder
from plantdispatch.models.solver.scaling import column_scale

_FIRST_TANGENTS = 4
_GUESS_FACTOR = 100.0
_NO_ROOM = 1e-7  # of the range of a pair's other column: no more than the margin of bound tightening


@dataclass(frozen=True)
class BoundedProblem:
    """A problem whose gates and enforced pairs have become rows."""

    problem: Problem
    ranges: Ranges | None = None
    scale: Floats | None = None
    selectors: tuple[tuple[int, int, int], ...] = ()  # a pair's two columns and the binary between them
    guessed: tuple[int, ...] = ()  # columns that needed a limit and have none: no bound is proven


def add_big_m(problem: Problem, known: Ranges | None = None) -> BoundedProblem:
    """State gates and enforced pairs as rows, with limits from bound tightening unless they are `known`."""
    pairs = [pair for pair in problem.pairs if not pair.lazy]
    stopped = problem.upper[problem.switch] == 0
    lower, upper = problem.lower.copy(), problem.upper.copy()
    np.maximum(lower, 0, out=lower, where=stopped)
    np.minimum(upper, 0, out=upper, where=stopped)
    semicontinuous = [
        c for c in problem.semicontinuous if problem.lower[problem.switch[c]] == 0 and not stopped[c]
    ]
    problem = problem.but(lower=lower, upper=upper)
    needed = {*semicontinuous, *(column for pair in pairs for column in pair[:2])}
    needed.update(column for curve in problem.curves for column in curve.arguments)
    if not needed:
        return BoundedProblem(problem, scale=column_scale(problem))
    ranges, guessed = (known, ()) if known else _finite_ranges(problem, sorted(needed))
    builder = ProblemBuilder(problem)
    for column in ranges.empty.tolist():
        builder.narrow(int(problem.switch[column]), -np.inf, 0)
    ranges = _harmless_where_off(ranges, np.array(builder.upper)[problem.switch] <= 0)
    for column in {column for curve in problem.curves for column in curve.arguments}:
        low, high = ranges.of(column)
        running = problem.lower[problem.switch[column]] > 0
        builder.narrow(column, low if running else min(low, 0), high if running else max(high, 0))
    for column in semicontinuous:
        builder.add_row({column: 1, int(problem.switch[column]): -ranges.high[column]}, upper=0)
    selectors, constants = [], _row_constants(problem)
    for first, second, _ in pairs:
        least, most = sorted((first, second), key=ranges.high.__getitem__)
        size = max(ranges.high[most], constants[least] / 30)
        if ranges.high[least] <= max(_NO_ROOM * size, 1e-12) and most not in guessed:
            builder.narrow(least, -np.inf, 0)
            continue
        selector, switch = builder.add_column(0, 1, integer=True), int(problem.switch[first])
        builder.add_row({first: 1, selector: -ranges.high[first]}, upper=0)
        builder.add_row({second: 1, selector: ranges.high[second], switch: -ranges.high[second]}, upper=0)
        selectors.append((first, second, selector))
    return BoundedProblem(builder.problem(), ranges, _curve_scale(problem, ranges), tuple(selectors), guessed)


def _row_constants(problem: Problem) -> Floats:
    """For each column, the least among its rows of the row's constant, in the column's own unit."""
    sizes, least = np.abs(problem.entry_value), np.full(problem.width, np.inf)
    is_constant = problem.entry_column == problem.row_switch[problem.entry_row]
    constants = np.bincount(problem.entry_row, sizes * is_constant, problem.height)[problem.entry_row]
    used = (sizes > 0) & (constants > 0)
    np.minimum.at(least, problem.entry_column[used], constants[used] / sizes[used])
    return np.where(np.isfinite(least), least, 0.0)


def _harmless_where_off(ranges: Ranges, off: np.ndarray) -> Ranges:
    """The range of a unit that cannot run means nothing, so it gets one on which every curve is defined."""
    return Ranges(np.where(off, 1.0, ranges.low), np.where(off, 2.0, np.maximum(ranges.low, ranges.high)))


def _finite_ranges(problem: Problem, needed: list[int]) -> tuple[Ranges, tuple[int, ...]]:
    ranges = running_ranges(problem)
    guessed: list[int] = []
    outputs = [curve.output for curve in problem.curves]
    for candidates in (sorted(set(needed) - set(outputs)), needed):
        endless = [c for c in candidates if ranges.high[c] == np.inf or ranges.low[c] == -np.inf]
        if not endless:
            continue
        known = np.abs(np.concatenate([np.delete(ranges.high, outputs), problem.entry_value]))
        guess = _GUESS_FACTOR * float(known[known < 1e9].max(initial=1.0))
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[endless], upper[endless] = np.maximum(lower[endless], -guess), np.minimum(upper[endless], guess)
        problem = problem.but(lower=lower, upper=upper)
        ranges = running_ranges(problem)
        guessed += endless
    return ranges, tuple(guessed)


def _curve_scale(problem: Problem, ranges: Ranges) -> Floats | None:
    """Each output in the size of its argument: a flow of 1e5 squared must not swamp the LP's tolerances."""
    scale = column_scale(problem)
    if not problem.curves:
        return scale
    scale = np.ones(problem.width) if scale is None else scale.copy()
    for output, arguments, _, shape, place in problem.curves:
        spans = [ranges.of(column) for column in arguments]
        if not np.isfinite(shape.image(*spans)).all():
            raise InputError(
                f"{place}: a divisor can be 0, or a term can grow without limit; narrow min and max"
            )
        far = [max(span, key=abs) for span in spans]
        extent = max(abs(x) / scale[column] for x, column in zip(far, arguments, strict=True))
        scale[output] = np.clip(abs(shape.value(*far)) / max(extent, 1.0) or 1.0, 1e-30, 1e30)
    return scale


class Relaxation:
    """Each curve lies between an envelope, which follows its arguments' ranges, and tangents, which stay."""

    def __init__(self, bounded: BoundedProblem, model: LinearModel | None = None) -> None:
        """With no curves, a `model` that already holds the bounded problem can be shared."""
        problem = self.problem = bounded.problem
        self._extra = problem.width - len(bounded.ranges.low if bounded.ranges else problem.cost)
        self.scale = None if bounded.scale is None else np.append(bounded.scale, np.ones(self._extra))
        self.model = model or LinearModel(problem, self.scale)
        self._rows: list[Row] = []  # envelopes as they are at the root, and tangents
        self._tangents = [_FIRST_TANGENTS] * len(problem.curves)
        self._outputs = [curve.output for curve in problem.curves]
        self.envelope_rows: list[range] = []
        self.bends: list[int] = []
        if bounded.ranges and problem.curves:
            self._root = bounded.ranges
            self._low, self._high = bounded.ranges.low.copy(), bounded.ranges.high.copy()
            self._curves_of: dict[int, list[int]] = {}
            self._state_curves()
            self._arguments = np.array(sorted(self._curves_of))

    def set_cost(self, cost: Floats) -> None:
        """Of the problem's own columns; the pairs' binaries cost nothing."""
        self.problem = self.problem.but(cost=np.append(cost, np.zeros(self._extra)))
        self.model.set_cost(self.problem.cost)

    @property
    def added_rows(self) -> int:
        """How many envelopes and tangents there are so far."""
        return len(self._rows)

    def linear_problem(self, added_rows: int | None = None) -> Problem:
        """The relaxation at the root as a problem of rows alone, with all its added rows or the first."""
        builder = ProblemBuilder(self.problem)
        for columns, values, lower, upper in self._rows[:added_rows]:
            builder.add_row(dict(zip(columns, values, strict=True)), lower, upper)
        return builder.problem()

    def range_of(self, column: int) -> tuple[float, float]:
        return float(self._low[column]), float(self._high[column])

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Set the columns' bounds, and close the envelopes of running units on them."""
        self.model.set_bounds(lower, upper)
        if not self.problem.curves:
            return
        xs, root = self._arguments, self._root
        running = lower[self.problem.switch[xs]] > 0
        low = np.where(running, np.clip(lower[xs], root.low[xs], root.high[xs]), root.low[xs])
        high = np.where(running, np.clip(upper[xs], low, root.high[xs]), root.high[xs])
        changed = xs[(low != self._low[xs]) | (high != self._high[xs])].tolist()
        self._low[xs], self._high[xs] = low, high
        for number in {number for column in changed for number in self._curves_of[column]}:
            curve = self.problem.curves[number]
            for row, (_, line) in zip(self.envelope_rows[number], self._envelope(number), strict=True):
                self.model.set_entries(row, (*curve.arguments, curve.switch), _entries(line)[1:])

    def misses(self, point: Floats) -> Floats:
        """How far each output lies above its curve."""
        at = point.tolist()
        return np.array(
            [
                at[curve.output] - share * curve.shape.value(*self._running_values(curve, at))
                if (share := at[curve.switch]) > 1e-7
                else 0.0
                for curve in self.problem.curves
            ]
        )

    def stakes(self, misses: Floats) -> Floats:
        """Roughly what each miss is worth: its size times what the rest of the last LP pays for it."""
        problem = self.problem
        assert self.scale is not None
        paid = problem.entry_value * self.model.row_duals()[problem.entry_row]
        prices = np.abs(problem.cost - np.bincount(problem.entry_column, paid, problem.width))[self._outputs]
        relative = np.abs(misses) / self.scale[self._outputs]
        stakes: Floats = np.where(relative > 1e-9, prices * np.abs(misses) + 1e-9 * relative, 0.0)
        return stakes

    def double_tangents(self, numbers: list[int]) -> None:
        """Add a tangent midway between each two of these curves' evenly spaced ones."""
        rows = []
        for number in numbers:
            self._tangents[number] = 2 * self._tangents[number] - 1
            rows += self._even_tangents(number, slice(1, None, 2))
        self._add_rows(rows)

    def add_tangents(self, point: Floats, numbers: list[int]) -> None:
        """Add a perspective cut at `point` to each of these curves that is convex or concave."""
        at = point.tolist()
        curves = [(self.problem.curves[n], self.bends[n]) for n in numbers]
        rows = [
            _row(
                curve,
                bend,
                _tangent(curve.shape, self._running_values(curve, at)[0], *self.range_of(curve.arguments[0])),
            )
            for curve, bend in curves
            if bend and at[curve.switch] > 1e-7
        ]
        self._add_rows(rows)

    def _add_rows(self, rows: list[Row]) -> None:
        if rows:
            self.model.add_rows(rows)
            self._rows += rows

    def _even_tangents(self, number: int, chosen: slice) -> list[Row]:
        curve, bend = self.problem.curves[number], self.bends[number]
        lines = (
            _even_lines(curve.shape, *self.range_of(curve.arguments[0]), self._tangents[number])
            if bend
            else []
        )
        return [_row(curve, bend, line) for line in lines[chosen]]

    def _running_values(self, curve: NonlinearConstraint, at: list[float]) -> list[float]:
        share = at[curve.switch]
        return [min(max(at[x] / share, self._low[x]), self._high[x]) for x in curve.arguments]

    def _envelope(self, number: int) -> list[tuple[int, Line]]:
        curve = self.problem.curves[number]
        below, above = curve.shape.envelope(*[self.range_of(column) for column in curve.arguments])
        sides = [(1, line) for line in below] + [(-1, line) for line in above]
        return [(side, line) for side, line in sides if side != self.bends[number]]

    def _state_curves(self) -> None:
        rows: list[Row] = []
        for number, curve in enumerate(self.problem.curves):
            spans = [self.range_of(column) for column in curve.arguments]
            self.bends.append(curve.shape.curvature(*spans))
            first = self.problem.height + len(rows)
            rows += [_row(curve, side, line) for side, line in self._envelope(number)]
            self.envelope_rows.append(range(first, self.problem.height + len(rows)))
            rows += self._even_tangents(number, slice(None))
            for column in curve.arguments:
                self._curves_of.setdefault(column, []).append(number)
        self._add_rows(rows)


@lru_cache(1024)
def _even_lines(shape: NonlinearTerm, low: float, high: float, count: int) -> list[Line]:
    """Evenly spaced tangents. The periods of a schedule mostly ask for the same ones."""
    return [_tangent(shape, low + (high - low) * n / (count - 1), low, high) for n in range(count)]


def _tangent(shape: NonlinearTerm, x: float, low: float, high: float) -> Line:
    """The tangent at `x`, or near it if `x` is a pole, where it would be too steep for the LP."""
    line = shape.tangent(x)
    is_steep = abs(line[0][0]) > 1e3 * abs(shape.tangent((low + high) / 2)[0][0]) > 0
    margin = 1e-4 * (high - low)
    return shape.tangent(min(max(x, low + margin), high - margin)) if is_steep else line


def _entries(line: Line) -> list[float]:
    slopes, intercept = line
    return [1.0, *[-slope for slope in slopes], -intercept]


def _row(curve: NonlinearConstraint, side: int, line: Line) -> Row:
    """The output is above the line (side 1) or below it (side -1). The intercept goes with the switch."""
    bounds = (0.0, np.inf) if side > 0 else (-np.inf, 0.0)
    return (curve.output, *curve.arguments, curve.switch), _entries(line), *bounds
