"""Branch and bound over integers and over the ranges of curves.

Splitting a range refines the piecewise relaxation only where the bound needs it. Each node is one warm LP.
"""

import heapq
import itertools
from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from plantdispatch.models.solver.highs import NumericalError
from plantdispatch.models.solver.incumbent import Incumbent
from plantdispatch.models.solver.problem import Floats
from plantdispatch.models.solver.relaxation import BoundedProblem, Relaxation
from plantdispatch.models.solver.slp import COARSE, Slp

_WHOLE = 1e-7
_ROUNDING = 1e-13
_TIE = 2e-9  # of the cost
_MOST_CUT_ROUNDS = 20
_MOST_NUMBERS_KEPT = 1e7
_TOO_FEW_TO_LEARN = 8  # choices: such a search ends before pseudo-costs or diving can pay


class _Node(NamedTuple):
    bound: float
    order: int
    lower: Floats
    upper: Floats
    cause: tuple[int, int, float] | None = None  # the integer split, its side and the distance moved


class PseudoCosts:
    """The bound gained per unit of rounding, by column and side: pseudo-costs."""

    def __init__(self) -> None:
        self._seen: dict[tuple[int, int] | None, tuple[float, int]] = {}  # None holds all together

    def record(self, column: int, side: int, distance: float, rise: float) -> None:
        for key in ((column, side), None):
            total, count = self._seen.get(key, (0.0, 0))
            self._seen[key] = total + rise / max(distance, 1e-3), count + 1

    def promise(self, column: int, part: float) -> float:
        total, count = self._seen.get(None, (1.0, 1))
        usual, score = total / count, max(part * (1 - part), 1e-9)
        for side in (0, 1):
            total, count = self._seen.get((column, side), (usual, 1))
            score *= total / count + 1e-3 * usual + 1e-12
        return score


class SpatialBranchAndBound:
    """One best-first search with diving, which updates `incumbent`."""

    def __init__(
        self, bounded: BoundedProblem, relaxation: Relaxation, slp: Slp, incumbent: Incumbent
    ) -> None:
        self._bounded, self._relaxation, self._slp, self._incumbent = bounded, relaxation, slp, incumbent
        self._problem = problem = relaxation.problem
        self._integers = np.flatnonzero(slp.problem.integer)
        self._bends = np.array(relaxation.bends)
        self._order = itertools.count()
        self._unresolved = np.inf  # the least bound of the nodes that were closed
        self._near_best: list[tuple[float, _Node]] = []  # those of them that may hold a tie
        self._unsettled: Floats | None = None  # a best point taken straight from a node's LP
        self._tries: dict[bytes, int] = defaultdict(int)
        self._integer_list: list[int] = self._integers.tolist()
        self._gains = PseudoCosts()
        choices = np.count_nonzero(problem.integer & (problem.lower < problem.upper))
        self._is_tiny = choices <= _TOO_FEW_TO_LEARN and not problem.curves

    def search(self, lower: Floats | None = None, upper: Floats | None = None, work: float = np.inf) -> bool:
        """Search within the problem's own bounds, or the narrower ones given.

        Returns False if it broke off because it had taken `work` nominal seconds.
        """
        incumbent, problem = self._incumbent, self._problem
        lower, upper = problem.lower if lower is None else lower, problem.upper if upper is None else upper
        waiting = [_Node(incumbent.bound, 0, lower.copy(), upper.copy())]
        diving: _Node | None = None
        nodes, last_work = 0, incumbent.work + work
        while diving or waiting:
            node = diving or heapq.heappop(waiting)
            out_of_effort = nodes >= incumbent.nodes and incumbent.point is not None
            if nodes:
                incumbent.raise_bound(self._bound(node, *waiting[:1]))
            if out_of_effort or (nodes and (incumbent.work > last_work or incumbent.is_finished)):
                heapq.heappush(waiting, node)
                break
            children = self._close(node, node.bound) if node.bound >= incumbent.cutoff else self._visit(node)
            nodes += bool(children)
            diving = children.pop(0) if children and self._worth_diving(children[0], waiting) else None
            for child in children:
                heapq.heappush(waiting, child)
            if len(waiting) * problem.width > _MOST_NUMBERS_KEPT:
                waiting = self._better_half(waiting)
        self._near_best += [(node.bound, node) for node in waiting]
        if self._unsettled is not None and self._unsettled is incumbent.point:
            incumbent.polish(self._slp.solve(self._unsettled))
        incumbent.raise_bound(self._bound(*waiting[:1]))
        return not waiting or incumbent.work <= last_work

    def _bound(self, *open_nodes: _Node) -> float:
        return min([self._unresolved, *(node.bound for node in open_nodes)])

    def _better_half(self, waiting: list[_Node]) -> list[_Node]:
        """Memory is kept in bounds by giving up the least promising nodes. Their bound still counts."""
        waiting = sorted(waiting)
        self._unresolved = min(self._unresolved, waiting[len(waiting) // 2].bound)
        return waiting[: len(waiting) // 2]

    def tie_bounds(self) -> tuple[Floats, Floats] | None:
        """After a search: no point as good as the best has an integer outside these."""
        nodes = [node for bound, node in self._near_best if bound <= self._tie_cost]
        if not nodes or self._incumbent.point is None:
            return None
        return reduce(np.minimum, [n.lower for n in nodes]), reduce(np.maximum, [n.upper for n in nodes])

    @property
    def _tie_cost(self) -> float:
        return self._incumbent.objective + _TIE * abs(self._incumbent.objective) + 1e-9

    def _worth_diving(self, child: _Node, waiting: list[_Node]) -> bool:
        """A child's LP is nearly its parent's, so it is quick, and worth it while its bound promises."""
        if not waiting or self._incumbent.point is None:
            return True
        if self._is_tiny:
            return child.bound <= waiting[0].bound
        return child.bound <= (waiting[0].bound + self._incumbent.cutoff) / 2

    def _close(self, node: _Node, bound: float) -> list[_Node]:
        self._unresolved = min(self._unresolved, bound)
        if bound <= self._tie_cost:
            self._near_best.append((bound, node))
        return []

    def _visit(self, node: _Node) -> list[_Node]:
        self._relaxation.restrict(node.lower, node.upper)
        try:
            return self._refine(node)
        except NumericalError:
            return self._close(node, node.bound)

    def _refine(self, node: _Node) -> list[_Node]:
        relaxation, model = self._relaxation, self._relaxation.model
        for cut_round in range(_MOST_CUT_ROUNDS):
            if not model.solve():
                return []
            point = model.point()
            cost = float(self._problem.cost.dot(point))
            bound = max(node.bound, cost)
            if cut_round == 0 and node.cause and node.bound > -np.inf and not self._is_tiny:
                self._gains.record(*node.cause, bound - node.bound)
            if bound >= self._incumbent.cutoff:
                return self._close(node, bound)
            column = self._fractional(node, point)
            if column is None and not self._problem.curves and self._take_if_whole(point):
                return self._close(self._narrowed(node, point, cost, bound), bound)
            node = self._narrowed(node, point, cost, bound)
            if column is not None:
                return self._split_integer(node, column, point[column])
            if not self._problem.curves:
                return self._split_leak(node, point)
            misses = relaxation.misses(point)
            stakes = relaxation.stakes(misses)
            self._try_curves(point, bound + stakes.sum())
            if bound >= self._incumbent.cutoff:
                return self._close(node, bound)
            outside = misses * self._bends < 0
            if stakes[outside].sum() <= 0.25 * stakes[~outside].sum():
                break
            relaxation.add_tangents(
                point, np.flatnonzero(outside & (stakes > 0.1 * stakes[outside].max())).tolist()
            )
        else:
            outside[:] = False
        return self._split_range(node, point, np.where(outside, 0, stakes))

    def _try_curves(self, point: Floats, estimate: float) -> None:
        """Run the SLP for a new set of running units, and again, ever more rarely, while it promises."""
        incumbent = self._incumbent
        key = np.round(point[self._integers]).astype(int).tobytes()
        if estimate < incumbent.cutoff or incumbent.point is None:
            self._tries[key] += 1
            tries = self._tries[key]
            if tries & (tries - 1) == 0 or estimate - self._problem.cost @ point <= 1e-6 * abs(estimate):
                incumbent.update(self._slp.solve(point, COARSE))

    def _take_if_whole(self, point: Floats) -> bool:
        """Without curves such a point is a true solution, and only the last one needs settling."""
        at = point.tolist()
        if any(_ROUNDING < at[column] % 1 < 1 - _ROUNDING for column in self._integer_list) or any(
            min(at[first], at[second]) > _ROUNDING for first, second, _ in self._bounded.selectors
        ):
            return False
        if self._incumbent.update(own := point[: self._slp.problem.width]):
            self._unsettled = own
        return True

    def _narrowed(self, node: _Node, point: Floats, cost: float, bound: float) -> _Node:
        """Reduced costs say how far a column can leave its bound before the best point wins."""
        room, lower, upper = self._tie_cost - cost, node.lower, node.upper
        if room < np.inf:
            for column in self._relaxation.model.dearer_than(room, self._integer_list):
                lower[column] = upper[column] = round(point[column])
        return _Node(bound, node.order, lower, upper)

    def _fractional(self, node: _Node, point: Floats) -> int | None:
        """Of the integers that are not whole, the one whose earlier splits raised the bound most."""
        at = point.tolist()
        columns = [c for c in self._integer_list if _WHOLE < at[c] % 1 < 1 - _WHOLE]
        columns = [c for c in columns if node.lower[c] < node.upper[c]] or [
            selector
            for first, second, selector in self._bounded.selectors
            if min(at[first], at[second]) > 1e-9 and node.lower[selector] < node.upper[selector]
        ]
        if len(columns) == 1 or (columns and self._is_tiny):
            return columns[0]
        return max(columns, key=lambda column: self._gains.promise(column, at[column] % 1), default=None)

    def _split_integer(self, node: _Node, column: int, value: float) -> list[_Node]:
        if node.lower[column] == node.upper[column]:
            return self._close(node, node.bound)
        value = float(value)
        floor = min(max(value // 1, node.lower[column]), node.upper[column] - 1)
        down, up = self._halves(node, column, floor, floor + 1, value)
        return [up, down] if value - floor > 0.3 else [down, up]

    def _split_range(self, node: _Node, point: Floats, stakes: Floats) -> list[_Node]:
        if not stakes.any():
            return self._split_leak(node, point)
        curve = self._problem.curves[int(np.argmax(stakes))]
        if node.lower[curve.switch] < 1:
            return self._split_integer(node, curve.switch, point[curve.switch])
        column = max(curve.arguments, key=self._share_left)
        if self._share_left(column) < 1e-10:
            return self._close(node, node.bound)
        low, high = self._relaxation.range_of(column)
        at = 0.5 * float(np.clip(point[column], low, high)) + 0.25 * (low + high)
        down, up = self._halves(node, column, at, at)
        return [down, up] if point[column] < at else [up, down]

    def _split_leak(self, node: _Node, point: Floats) -> list[_Node]:
        """Confirm a point that is whole and on its curves: a switch near 0 may let a large flow through."""
        self._incumbent.update(self._slp.solve(point, COARSE))
        if node.bound >= self._incumbent.cutoff:
            return self._close(node, node.bound)
        free = np.flatnonzero(self._problem.integer & (node.lower < node.upper))
        leaks = np.abs(point[free] - np.round(point[free]))
        if not leaks.any():
            return self._close(node, node.bound)
        column = int(free[np.argmax(leaks)])
        return self._split_integer(node, column, point[column])

    def _share_left(self, column: int) -> float:
        assert self._bounded.ranges
        low, high = self._relaxation.range_of(column)
        first_low, first_high = self._bounded.ranges.of(column)
        return (high - low) / max(first_high - first_low, 1e-12)

    def _halves(
        self, node: _Node, column: int, at_most: float, at_least: float, rounded: float | None = None
    ) -> tuple[_Node, _Node]:
        causes: list[tuple[int, int, float] | None] = [None, None]
        if rounded is not None:
            causes = [(column, 0, rounded - at_most), (column, 1, at_least - rounded)]
        down = _Node(node.bound, next(self._order), node.lower.copy(), node.upper.copy(), causes[0])
        up = _Node(node.bound, next(self._order), node.lower, node.upper, causes[1])
        down.upper[column], up.lower[column] = at_most, at_least
        return down, up
