"""A problem's linear rows, kept in HiGHS while only numbers change."""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.solver.problem import Floats, Problem
from plantdispatch.models.solver.scaling import row_scale

Row = tuple[Sequence[int], Sequence[float], float, float]

_Status = highspy.HighsModelStatus
_OPTIMAL, _INFEASIBLE = _Status.kOptimal.value, _Status.kInfeasible.value  # numbers compare far quicker
_LARGEST_COST = 1e4  # smaller costs are scaled up to this, clear of HiGHS's dual tolerance
_GREATEST_COST = 1e8
_MANY_ROWS = 600
FEW_ROWS = 2500  # for a MILP
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
}
_MILP_OPTIONS = {
    "presolve": "on",
    "primal_feasibility_tolerance": 1e-7,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 2,
}
_idle: list[Any] = []  # making a Highs object costs more than solving a small problem


class WorkClock(threading.local):
    """The work that this thread has given HiGHS, as the time that it would take on a nominal machine.

    It follows from sizes and counts of iterations alone, so a search that ends by it can be repeated exactly.
    """

    microseconds = 0


WORK = WorkClock()


class UnboundedError(Exception):
    """The cost has no lower limit."""


class OutOfTimeError(Exception):
    """The deadline came in the midst of a large LP."""


class NumericalError(RunError):
    def __init__(self, status: object) -> None:
        super().__init__(
            f"HiGHS could not solve the model ({status}); look for limits or coefficients "
            "that differ by ten orders of magnitude, and choose units that bring them closer"
        )


class IntegerAnswer(NamedTuple):
    point: Floats | None
    bound: float  # infinite when there is proven to be no solution


class LinearModel:
    """Callers see unscaled numbers; HiGHS sees each column in units of its `scale`."""

    def __init__(self, problem: Problem, scale: Floats | None = None) -> None:
        self._highs = _idle.pop() if _idle else _new_highs()
        self._problem = problem
        self.deadline: Callable[[], float] | None = None  # on `time.monotonic`; only a large LP looks at it
        self.revision, self._solved = 0, (-1, False)  # counts changes; the last one solved, and its answer
        self._scale = np.ones(problem.width) if scale is None else scale
        self._is_scaled = scale is not None
        self._scales: list[float] = self._scale.tolist()
        self._columns = np.arange(problem.width, dtype=np.int32)
        rows = np.ones(problem.height) if scale is None else row_scale(problem, scale)
        self._row_scales: list[float] = rows.tolist()
        # Presolve pays only on a large model's first solve; later ones start from the kept basis.
        self._highs.setOptionValue("presolve", "on" if problem.height > _MANY_ROWS else "off")
        self._load(self._highs, np.zeros(problem.width, dtype=np.int32))

    def _load(self, highs: Any, integrality: NDArray[np.int32]) -> None:
        problem, rows = self._problem, np.array(self._row_scales)
        status = highs.passModel(
            problem.width,
            problem.height,
            len(problem.entry_value),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            self._scaled_cost(problem.cost),
            problem.lower / self._scale,
            problem.upper / self._scale,
            problem.row_lower / rows,
            problem.row_upper / rows,
            np.searchsorted(problem.entry_row, np.arange(problem.height + 1)).astype(np.int32),
            problem.entry_column.astype(np.int32),
            problem.entry_value * self._scale[problem.entry_column] / rows[problem.entry_row],
            integrality,
        )
        if status == highspy.HighsStatus.kError:
            raise NumericalError("a number is too large")

    def __del__(self) -> None:
        if _idle is not None:  # None while the interpreter shuts down
            _idle.append(self._highs)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.revision += 1
        if self._is_scaled:
            lower, upper = lower / self._scale, upper / self._scale
        self._highs.changeColsBounds(len(lower), self._columns, lower, upper)

    def set_cost(self, cost: Floats) -> None:
        self.revision += 1
        self._highs.changeColsCost(len(cost), self._columns, self._scaled_cost(cost))

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        self.revision += 1
        self._highs.changeRowBounds(row, lower / self._row_scales[row], upper / self._row_scales[row])

    def add_rows(self, rows: Sequence[Row]) -> int:
        """Add rows of (columns, values, lower, upper), scaled by their first column. Gives the first row."""
        self.revision += 1
        first, scales = len(self._row_scales), self._scales
        sizes = [scales[columns[0]] for columns, _, _, _ in rows]
        self._row_scales += sizes
        columns = np.array([column for row in rows for column in row[0]], dtype=np.int32)
        values = np.array([value / size for row, size in zip(rows, sizes, strict=True) for value in row[1]])
        starts = np.cumsum([0] + [len(row[0]) for row in rows], dtype=np.int32)
        lower, upper = (np.array([row[side] for row in rows], dtype=np.float64) / sizes for side in (2, 3))
        status = self._highs.addRows(
            len(rows), lower, upper, len(columns), starts, columns, values * self._scale[columns]
        )
        if status == highspy.HighsStatus.kError:
            raise NumericalError("a curve is too steep")
        return first

    def set_entries(self, row: int, columns: Sequence[int], values: Sequence[float]) -> None:
        self.revision += 1
        change, scales, size = self._highs.changeCoeff, self._scales, self._row_scales[row]
        for column, value in zip(columns, values, strict=True):
            change(row, column, value * scales[column] / size)

    def solve(self) -> bool:
        """Whether the rows can be met, integers aside. Raises OutOfTimeError."""
        if self._solved[0] != self.revision:
            status = self._run().value
            if status != _OPTIMAL and status != _INFEASIBLE:
                status = self._solve_afresh()
            self._solution = self._highs.getSolution()
            rows, steps = len(self._row_scales), self._highs.getInfoValue("simplex_iteration_count")[1]
            WORK.microseconds += 100 + rows + max(steps, 0) * (10 + rows // 200)
            self._solved = self.revision, status == _OPTIMAL
        return self._solved[1]

    def _run(self) -> Any:
        highs = self._highs
        if self.deadline is None or len(self._row_scales) <= _MANY_ROWS:
            highs.run()
            return highs.getModelStatus()
        # HiGHS counts the limit over the object's whole life.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(self.deadline() - time.monotonic(), 0.0))
        highs.run()
        highs.setOptionValue("time_limit", np.inf)
        if (status := highs.getModelStatus()) == _Status.kTimeLimit:
            raise OutOfTimeError
        return status

    def solve_integer(
        self,
        gap: float,
        absolute_gap: float,
        seconds: float,
        start: Floats | None,
        is_enough: Callable[[float, float], bool] | None = None,
        *,
        is_spoilt: Callable[[Floats], bool] | None = None,
        nodes: int | None = None,
    ) -> IntegerAnswer:
        """Solve the problem, as it was first given, with its integers.

        `is_enough` is asked from time to time, with the best cost and the bound, whether to stop.
        The search also stops at the first solution that `is_spoilt`.
        """
        highs, whole = _new_highs(), self._problem.integer  # a used object would count its earlier time
        self._load(highs, whole.astype(np.int32))
        options = {
            "mip_rel_gap": gap,
            "mip_abs_gap": absolute_gap * self._cost_scale,
            "time_limit": max(seconds, 0.01),
        }
        options["mip_allow_restart"] = self._problem.height > FEW_ROWS  # it repeats the root's heuristics
        if nodes is not None:
            options["mip_max_nodes"] = nodes
        for key, value in (_MILP_OPTIONS | options).items():
            highs.setOptionValue(key, value)
        if start is not None:
            highs.setSolution(int(whole.sum()), self._columns[whole], start[whole].round())
        rows, cost_scale, spoilt = self._problem.height, self._cost_scale, list[bool]()

        def check(event: Any) -> None:
            found = event.data_out
            WORK.microseconds += 500 + (rows // 5 if found.mip_node_count else 5 * rows)
            cost, bound = found.mip_primal_bound / cost_scale, found.mip_dual_bound / cost_scale
            if any(spoilt) or (is_enough and is_enough(cost, bound)):
                event.interrupt()

        if is_spoilt:
            highs.cbMipImprovingSolution.subscribe(
                lambda event: spoilt.append(is_spoilt(np.array(event.data_out.mip_solution) * self._scale))
            )
        highs.cbMipInterrupt.subscribe(check)
        highs.run()
        WORK.microseconds += 5000 + 10 * rows
        return self._integer_answer(highs)

    def _integer_answer(self, highs: Any) -> IntegerAnswer:
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            self.solve()  # raises if it is the former
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return IntegerAnswer(None, np.inf)
        if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit):
            return IntegerAnswer(None, -np.inf)
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        point = np.array(highs.getSolution().col_value) * self._scale if found else None
        is_lp = not self._problem.integer.any() and status == _Status.kOptimal
        return IntegerAnswer(
            point, (info.objective_function_value if is_lp else info.mip_dual_bound) / self._cost_scale
        )

    def solve_centrally(self) -> bool:
        """Like `solve`, by an interior-point method, whose duals lie in the middle of the optimal ones."""
        options = {"solver": ("ipm", "choose"), "run_crossover": ("off", "on"), "presolve": ("off", "off")}
        for key, (value, _) in options.items():
            self._highs.setOptionValue(key, value)
        self._highs.run()
        for key, (_, value) in options.items():
            self._highs.setOptionValue(key, value)
        WORK.microseconds += 1000 + 5 * len(self._problem.entry_value)
        self._solution = self._highs.getSolution()
        return self._highs.getModelStatus().value == _OPTIMAL or self.solve()

    def point(self) -> Floats:
        point = np.fromiter(self._solution.col_value, np.float64, len(self._scales))
        return point * self._scale if self._is_scaled else point

    def row_duals(self) -> Floats:
        duals = np.fromiter(self._solution.row_dual, np.float64, len(self._row_scales)) / self._cost_scale
        return duals / self._row_scales if self._is_scaled else duals

    def row_dual(self, row: int) -> float:
        return float(self._solution.row_dual[row]) / (self._row_scales[row] * self._cost_scale)

    def refined_point(self) -> Floats:
        """After one step of iterative refinement, which flows of 1e5 need to meet their rows to 1e-6."""
        point = self.point()
        residual = (
            np.fromiter(self._solution.row_value, np.float64)
            - self._problem.activity(point) / self._row_scales
        )
        if residual.dot(residual) > (0 if self._is_scaled else 1e-16):
            basic, step = self._highs.getBasicVariables()[1], self._highs.getBasisSolve(residual)[1]
            columns = basic[basic >= 0]
            point[columns] += step[basic >= 0] * self._scale[columns]
        return point

    def reduced_costs(self) -> Floats:
        reduced = np.fromiter(self._solution.col_dual, np.float64, len(self._scales)) / self._cost_scale
        return reduced / self._scale if self._is_scaled else reduced

    def dearer_than(self, cost: float, columns: Sequence[int]) -> list[int]:
        """Those of these unscaled columns whose reduced cost, of either sign, is above `cost`."""
        reduced, limit = self._solution.col_dual, cost * self._cost_scale
        return [column for column in columns if abs(reduced[column]) > limit]

    def write(self, path: Path, column_names: Sequence[str], row_names: Sequence[str]) -> bool:
        highs, whole = self._highs, self._problem.integer
        highs.changeColsCost(len(whole), self._columns, self._problem.cost * self._scale)
        highs.changeColsIntegrality(len(whole), self._columns, whole.astype(np.uint8))
        for column in range(len(whole)):
            highs.passColName(column, column_names[column] if column < len(column_names) else f"c{column}")
        for row in range(len(self._row_scales)):
            highs.passRowName(row, row_names[row] if row < len(row_names) else f"r{row}")
        return bool(highs.writeModel(str(path)) != highspy.HighsStatus.kError)

    def _scaled_cost(self, cost: Floats) -> Floats:
        scaled = cost * self._scale
        largest = float(np.abs(scaled).max()) or _LARGEST_COST
        self._cost_scale = min(max(largest, _LARGEST_COST), _GREATEST_COST) / largest
        return scaled * self._cost_scale

    def _solve_afresh(self) -> int:
        """A kept basis sometimes stalls the simplex method where a cold start with presolve does not."""
        self._highs.clearSolver()
        self._highs.setOptionValue("presolve", "on")
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-7)
        try:
            status = self._run()
        finally:
            self._highs.setOptionValue("presolve", "off")
            self._highs.setOptionValue(
                "primal_feasibility_tolerance", _OPTIONS["primal_feasibility_tolerance"]
            )
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            raise UnboundedError
        if status.value not in (_OPTIMAL, _INFEASIBLE):
            raise NumericalError(status.name)
        return int(status.value)


def _new_highs() -> Any:
    highs = highspy.Highs()
    for key, value in _OPTIONS.items():
        highs.setOptionValue(key, value)
    if highs.run() == highspy.HighsStatus.kError:
        highs.setOptionValue("threads", 0)  # other code in this process has already bounded HiGHS's one pool
    return highs
