"""Which of a unit's loads the rows reach, and how a fit leaves its curve alone at the others."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import Formula, names_in
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.fitting.least_squares import t_quantile
from plantdispatch.models.fitting.model import CurveEstimate, CurveModel, UnidentifiedError
from plantdispatch.models.fitting.rows import Columns, Rows, column_of, rms
from plantdispatch.models.plant.description import Unit

_NEAR = 0.15  # of full load
_LEAST_INFLUENCE = 0.4  # of a point on the rows, as a share of its influence at its own load
_EXTRAPOLATED = 2.0  # times the usual standard error of the curve
_GRID = 101


@dataclass(frozen=True)
class LoadRange:
    """The loads that one variable of a unit may take, as shares of its most, and those that the rows show."""

    signal: str
    most: Floats  # in each row
    grid: Floats
    distances: Floats  # from each load of the grid to the nearest load that several rows show

    @property
    def reached(self) -> Flags:
        return np.asarray(self.distances <= max(self.distances.min(), self.grid[1] - self.grid[0]))

    def __str__(self) -> str:
        low, high = self.grid[self.reached][[0, -1]]
        return f"the rows have {self.signal} at {low:.0%} to {high:.0%} of its most"

    def sweep(self, rows: Rows, row: int) -> Rows:
        """One row, repeated at every load of the grid."""
        repeated = rows.only(np.full(_GRID, row))
        return replace(repeated, columns=repeated.columns | {self.signal: self.grid * self.most[row]})


def load_ranges(unit: Unit, model: CurveModel, rows: Rows) -> Iterator[LoadRange]:
    """The range of each of the unit's variables that the model reads, if it has a most or is the only one."""
    signals = [name for name in model.noise if name in unit.signals]
    for signal in signals:
        limits, values = unit.form.variables[sig.key(signal)], rows.columns[signal]
        if limits.max is None and len(signals) > 1:
            continue
        most = _limit(limits.max, rows, float(np.percentile(values, 99)))
        if np.all(most > 0) and (least := np.median(_limit(limits.min, rows, 0.0) / most)) < 1:
            grid = np.linspace(least, 1, _GRID)
            gaps = np.abs(grid[:, None] - (values / most)[:: len(rows) // 5000 + 1])
            several = min(gaps.shape[1] // 30, 2) + gaps.shape[1] // 500  # so that a spike reaches nothing
            yield LoadRange(signal, most, grid, np.partition(gaps, several, axis=1)[:, several])


def _limit(formula: Formula | None, rows: Rows, otherwise: float) -> Floats:
    if formula is None or not names_in(formula) <= rows.columns.keys():
        return np.full(len(rows), otherwise)
    column = column_of(formula, rows.columns, len(rows))
    return np.nan_to_num(column, nan=otherwise if np.isnan(column).all() else np.nanmedian(column))


def is_out_of_reach(model: CurveModel, name: str, rows: Rows, loads: LoadRange) -> bool:
    """Whether the coefficient, a point of a curve, acts mainly at loads that the rows do not come near."""
    alone = model.only([name])
    sweep = loads.sweep(rows, int(np.abs(alone.jacobian(rows)).max(axis=(1, 2)).argmax()))
    slopes, curves = np.abs(alone.jacobian(sweep)[:, :, 0]), np.abs(np.nan_to_num(model.predicted(sweep)))
    output = int(np.argmax(slopes.max(axis=0) / (curves.max(axis=0) + 1e-12)))
    influence, shares = slopes[:, output], (slopes / (curves + 1e-12))[1:, output]
    if shares.min() >= 0.8 * shares.max():  # a factor on the whole curve, such as one for temperature
        return False
    is_far = loads.distances[influence >= 0.999 * influence.max()].min() > _NEAR
    return bool(is_far or influence[loads.reached].max() < _LEAST_INFLUENCE * influence.max())


def fit_within_reach(
    model: CurveModel, rows: Rows, ranges: Sequence[LoadRange], fit: Callable[[CurveModel], CurveEstimate]
) -> CurveEstimate:
    """Fit a formula with its value held at each unreached end of the load range, unless the rows refute it.

    A formula's coefficients act at every load, so none of them can simply be left out.
    """
    ends = _unreached_ends(model, rows, ranges)
    if not ends:
        return fit(model)
    try:
        free = fit(model)
    except UnidentifiedError:
        return _fit_anchored(model, rows, ends, fit)
    refuted = [end for end in ends if _refutes(free, model, end)]
    held = [end for end in ends if end not in refuted]
    estimate = _fit_anchored(model, rows, held, fit) if held else free
    doubts = [f"{end.loads}, so the fitted formula is extrapolated at {end.share:.0%}" for end in refuted]
    return replace(estimate, warnings=estimate.warnings + doubts)


@dataclass(frozen=True, eq=False)
class _End:
    """One output at the least or the most load, in typical conditions."""

    loads: LoadRange
    share: float
    row: Rows
    output: int


def _unreached_ends(model: CurveModel, rows: Rows, ranges: Sequence[LoadRange]) -> list[_End]:
    """The ends far from the rows at which the curve would be much less certain than among them."""
    found = []
    for loads in ranges if len(model.names) > 1 else ():
        sweep = loads.sweep(rows, _typical_row(model, rows, loads.signal))
        for place in (place for place in (0, -1) if loads.distances[place] > _NEAR):
            for output in range(len(model.outputs)):
                end = _End(loads, float(loads.grid[place]), sweep.only(np.array([place])), output)
                slopes = model.jacobian(rows)[:, output]
                usual = np.sqrt(slopes.any(axis=0).sum() / len(rows))
                if slopes.any(axis=0).sum() > 1 and _leverage(model, rows, end) > _EXTRAPOLATED * usual:
                    found.append((loads.distances[place], end))
    return [end for _, end in sorted(found, key=lambda each: -each[0])]


def _typical_row(model: CurveModel, rows: Rows, apart_from: str) -> int:
    others = (rows.columns[name] for name in model.noise if name != apart_from)
    return int(
        np.argmin(sum((np.abs(x - np.median(x)) / (x.std() or 1) for x in others), np.zeros(len(rows))))
    )


def _leverage(model: CurveModel, rows: Rows, end: _End) -> float:
    """The standard error of the curve at the end, for noise of 1 in each row."""
    slopes, there = model.jacobian(rows)[:, end.output], model.jacobian(end.row)[0, end.output]
    lengths = np.where(slopes.any(axis=0), np.linalg.norm(slopes, axis=0), np.inf)
    _, strengths, directions = np.linalg.svd(slopes / lengths, full_matrices=False)
    return float(np.linalg.norm(directions @ (there / lengths) / np.maximum(strengths, 1e-6)))


def _refutes(free: CurveEstimate, before: CurveModel, end: _End) -> bool:
    """Whether the file's value at the end lies well outside the free fit's confidence interval."""
    rows = free.rows.only(free.used)
    error = rms(free.model.residuals(rows))[end.output] * _leverage(free.model, rows, end)
    change = (free.model.predicted(end.row) - before.predicted(end.row))[0, end.output]
    return bool(abs(change) > 1.5 * t_quantile(len(rows) - len(before.names)) * error)


def _fit_anchored(
    model: CurveModel, rows: Rows, ends: Sequence[_End], fit: Callable[[CurveModel], CurveEstimate]
) -> CurveEstimate:
    """Constrained least squares by elimination: each end makes one coefficient follow the others."""
    follows, free, notes = np.eye(len(model.names)), list(range(len(model.names))), []
    for end in ends:
        lengths = np.linalg.norm(model.jacobian(rows)[:, end.output] @ follows, axis=0)
        slopes = model.jacobian(end.row, precise=True)[0, end.output] @ follows
        if np.count_nonzero(lengths) > 1 and slopes.any():
            place = int(np.argmax(np.abs(slopes) / np.where(lengths > 0, lengths, np.inf)))
            follows = np.delete(follows - np.outer(follows[:, place], slopes / slopes[place]), place, axis=1)
            del free[place]
            notes.append(f"{end.loads}, so at {end.share:.0%} {model.outputs[end.output]} stays as written")

    def whole(values: Floats) -> Floats:
        return np.asarray(model.values + follows @ (values - model.values[free]))

    def predict(values: Floats, columns: Columns) -> Floats:
        return model.predict(whole(values), columns)

    names = [model.names[place] for place in free]
    found = fit(replace(model, names=names, values=model.values[free], predict=predict))
    margins, warnings = np.abs(follows) @ found.margins, found.warnings + notes
    return replace(found, model=model.at(whole(found.model.values)), margins=margins, warnings=warnings)
