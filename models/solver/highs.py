"""A problem's linear rows, kept in HiGHS while only numbers change."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.solver.problem import Floats, Problem

Row = tuple[Sequence[int], Sequence[float], float, float]

_Status = highspy.HighsModelStatus
_OPTIMAL, _INFEASIBLE = _Status.kOptimal.value, _Status.kInfeasible.value  # numbers compare far quicker
_LARGEST_COST = 1e4  # smaller costs are scaled up to this, clear of HiGHS's dual tolerance
_FEW_INTEGERS = 60
_MANY_ROWS = 600
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-7,
    "mip_heuristic_run_feasibility_jump": False,
}
_SEARCH_AIDS = (
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
)
_idle: list[Any] = []  # making a Highs object costs more than solving a small problem


class UnboundedError(Exception):
    pass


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
        self.revision, self._solved = 0, (-1, False)  # counts changes; the last one solved, and its answer
        self._scale = np.ones(problem.width) if scale is None else scale
        self._is_scaled = scale is not None
        self._scales: list[float] = self._scale.tolist()
        self._columns = np.arange(problem.width, dtype=np.int32)
        self._row_scales = [1.0] * problem.height
        # Presolve pays only on a large model's first solve; later ones start from the kept basis.
        self._highs.setOptionValue("presolve", "on" if problem.height > _MANY_ROWS else "off")
        status = self._highs.passModel(
            problem.width,
            problem.height,
            len(problem.entry_value),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            self._scaled_cost(problem.cost),
            problem.lower / self._scale,
            problem.upper / self._scale,
            problem.row_lower,
            problem.row_upper,
            np.searchsorted(problem.entry_row, np.arange(problem.height + 1)).astype(np.int32),
            problem.entry_column.astype(np.int32),
            problem.entry_value * self._scale[problem.entry_column],
            np.zeros(problem.width, dtype=np.int32),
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
        self._highs.changeRowBounds(row, lower, upper)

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
        """Whether the rows can be met, integers aside."""
        if self._solved[0] != self.revision:
            self._highs.run()
            status = self._highs.getModelStatus().value
            if status != _OPTIMAL and status != _INFEASIBLE:
                status = self._solve_afresh()
            self._solution = self._highs.getSolution()
            self._solved = self.revision, status == _OPTIMAL
        return self._solved[1]

    def solve_integer(
        self, gap: float, absolute_gap: float, seconds: float, start: Floats | None
    ) -> IntegerAnswer:
        self.revision += 1
        highs, whole = self._highs, self._problem.integer
        large = bool(whole.sum() > _FEW_INTEGERS)
        options = {"mip_rel_gap": gap, "mip_abs_gap": absolute_gap * self._cost_scale, "presolve": "on"}
        for key, value in (options | dict.fromkeys(_SEARCH_AIDS, large)).items():
            highs.setOptionValue(key, value)
        highs.changeColsIntegrality(len(whole), self._columns, whole.astype(np.uint8))
        if start is not None:
            known = np.flatnonzero(whole[: len(start)])
            highs.setSolution(len(known), known.astype(np.int32), start[known])
        highs.setOptionValue("time_limit", max(seconds, 0.01))
        highs.run()
        highs.setOptionValue("time_limit", np.inf)
        highs.setOptionValue("presolve", "off")
        status, info = highs.getModelStatus(), highs.getInfo()
        self._solution = highs.getSolution()
        highs.changeColsIntegrality(len(whole), self._columns, np.zeros(len(whole), dtype=np.uint8))
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            self.solve()  # raises if it is the former
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return IntegerAnswer(None, np.inf)
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            return IntegerAnswer(None, -np.inf)
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        return IntegerAnswer(self.point() if found else None, info.mip_dual_bound / self._cost_scale)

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
        residual = np.fromiter(self._solution.row_value, np.float64) - self._problem.activity(point)
        if residual.dot(residual) > 1e-16:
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
        self._cost_scale = max(1.0, _LARGEST_COST / (float(np.abs(scaled).max()) or _LARGEST_COST))
        return scaled * self._cost_scale

    def _solve_afresh(self) -> int:
        """A kept basis sometimes stalls the simplex method where a cold start with presolve does not."""
        self._highs.clearSolver()
        self._highs.setOptionValue("presolve", "on")
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-7)
        self._highs.run()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("primal_feasibility_tolerance", _OPTIONS["primal_feasibility_tolerance"])
        status = self._highs.getModelStatus()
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
