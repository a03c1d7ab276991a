"""Fitting a unit's capacity: a frontier along the top of the rows, which rows at part load do not lower."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.models.fitting.arrays import Floats, Mask, rms, spread, typical_size
from plantdispatch.models.fitting.frontier import Frontier, refine, upper_quantile
from plantdispatch.models.fitting.identification import Remedy, check_counts, check_identified
from plantdispatch.models.fitting.least_squares import solve, t_quantile
from plantdispatch.models.fitting.model import CurveEstimate, CurveModel, UnidentifiedError
from plantdispatch.models.fitting.rows import Rows

_ROWS_SEARCHED, _ROWS_REFINED = 2000, 15_000
_MOST_SETPOINTS = 3
_MOST_NOISE_OF_RIDGE, _MOST_NOISE_OF_EDGE = 0.03, 0.015  # shares of the capacity
_MOST_ABOVE, _MANY_ABOVE = 0.05, 0.01  # shares of the rows
_NEARLY_ALL = 0.98  # of the rows
_LEAST_AT_FULL_LOAD = 12
_FOLDS = 8


@dataclass(frozen=True)
class _Linearised:
    """The model linearised at its present values, in shares of the typical output."""

    basis: Floats
    heights: Floats  # of the rows, above the present curve
    curve: Floats
    to_values: Floats  # from coefficients of the basis to a change in the model's

    def only(self, kept: Mask) -> "_Linearised":
        return _Linearised(self.basis[kept], self.heights[kept], self.curve[kept], self.to_values)

    def refined(self, edge: Frontier, tolerance: float = 1e-8) -> Frontier:
        return refine(edge, self.basis, self.heights, tolerance)

    def along(self, edge: Frontier) -> Floats:
        return self.curve + self.basis @ edge.coefficients

    def above(self, edge: Frontier) -> Floats:
        return self.heights - self.basis @ edge.coefficients

    def on(self, edge: Frontier) -> Mask:
        return np.abs(self.above(edge)) <= max(3.5 * edge.noise, 0.005)

    def share_above(self, edge: Frontier) -> float:
        return float(np.mean(self.above(edge) > max(4 * edge.noise, 0.01)))

    def is_flat(self, edge: Frontier) -> bool:
        curve = self.along(edge)[self.on(edge)]
        return len(curve) > 0 and spread(curve) < max(2 * edge.noise, 0.015)


def fit_capacity(model: CurveModel, rows: Rows, remedy: Remedy) -> CurveEstimate:
    """Fit `model` to the upper edge of its one output. Raises UnidentifiedError if no edge shows."""
    rows = model.defined(rows).thinned(_ROWS_REFINED)
    check_counts(len(model.names), rows)
    usual = typical_size(model.observed(rows))
    check_identified(model, rows, np.array([usual]), remedy)
    plane = _linearise(model, rows, usual)
    edge, free = _search(model, rows, plane)
    rows, plane = rows.without([("at a setpoint or fixed limit", ~free)]), plane.only(free)
    for _ in range(2):  # the second time about the fitted values, where being linear costs nothing
        edge = plane.refined(edge)
        _check_evidence(model, plane, edge)
        model = _fitted_to(model, rows, plane.along(edge) * usual)
        plane, edge = _linearise(model, rows, usual), replace(edge, coefficients=np.zeros(len(model.names)))
    used, warnings = plane.on(edge), []
    check_identified(model, rows.only(used), np.array([usual]), remedy)
    if (share := plane.share_above(edge)) > _MANY_ABOVE:
        warnings.append(
            f"{share:.1%} of the rows are above the fitted capacity, and are taken for wild readings"
        )
    if used.mean() > _NEARLY_ALL:
        warnings.append(
            "nearly every row is taken to be at full load; if the unit was following a demand instead,"
            " this curve is that demand and not its capacity"
        )
    margins, held_out = _jackknife(plane, edge, rows)
    return CurveEstimate("capacity", model, margins, rows, used, held_out * usual, warnings)


def _linearise(model: CurveModel, rows: Rows, usual: float) -> _Linearised:
    basis, triangle = np.linalg.qr(model.jacobian(rows, precise=True)[:, 0] / usual)
    size, curve = np.sqrt(len(rows)), model.predicted(rows)[:, 0] / usual
    heights = model.observed(rows)[:, 0] / usual - curve
    return _Linearised(basis * size, heights, curve, np.linalg.pinv(triangle) * size)


def _search(model: CurveModel, rows: Rows, whole: _Linearised) -> tuple[Frontier, Mask]:
    """The likeliest frontier with few rows above it, and the rows that sit at no fixed setpoint."""
    free, order = np.ones(len(rows), bool), np.random.default_rng(0).permutation(len(rows))
    for _ in range(_MOST_SETPOINTS):
        searched = np.isin(np.arange(len(rows)), order[free[order]][:_ROWS_SEARCHED])
        if searched.sum() < _LEAST_AT_FULL_LOAD:
            break
        plane = whole.only(searched)
        starts = _starts(plane, [rows.columns[name][searched] for name in model.noise])
        edges = [plane.refined(plane.refined(start, 1e-3), 1e-5) for start in starts]
        tops = [edge for edge in edges if whole.share_above(edge) <= _MOST_ABOVE]
        if not tops and not free.all():
            break
        best = max(tops or edges, key=lambda edge: (_is_sharp(edge), edge.evidence))
        if not (model.noise and plane.is_flat(best)):
            return best, free
        free &= ~whole.on(best)
        if not best.is_ridge:
            break
    (output,) = model.outputs
    if free.all():
        raise UnidentifiedError(f"{len(rows)} usable rows are too few to show where the top of {output} lies")
    raise UnidentifiedError(
        f"the highest readings of {output} do not change with {' or '.join(model.noise)}, so they show a "
        "setpoint, a demand or a fixed limit; give rows at full load, over a wide range of conditions"
    )


def _starts(plane: _Linearised, inputs: list[Floats]) -> Iterator[Frontier]:
    """Starting frontiers from all rows, and from each end of each input, as full load may occur at one."""
    yield from (upper_quantile(plane.basis, plane.heights, share) for share in (0.7, 0.92, 0.985))
    for values in inputs:
        low, high = np.percentile(values, [25, 75])
        for end in (plane.only(values <= low), plane.only(values >= high)):
            yield from (upper_quantile(end.basis, end.heights, share) for share in (0.85, 0.97))


def _is_sharp(edge: Frontier) -> bool:
    return edge.noise <= (_MOST_NOISE_OF_RIDGE if edge.is_ridge else _MOST_NOISE_OF_EDGE)


def _check_evidence(model: CurveModel, plane: _Linearised, edge: Frontier) -> None:
    (output,), count = model.outputs, int(plane.on(edge).sum())
    if not _is_sharp(edge) or plane.share_above(edge) > _MOST_ABOVE:
        raise UnidentifiedError(
            f"the readings of {output} have no sharp top, so none can be told to be at full load; "
            "pick such rows with --where"
        )
    if count < max(_LEAST_AT_FULL_LOAD, 3 * len(model.names)):
        raise UnidentifiedError(f"only {count} rows of {output} are at full load, which is too few")


def _fitted_to(model: CurveModel, rows: Rows, curve: Floats) -> CurveModel:
    (output,), usual = model.outputs, typical_size(curve)
    target = replace(rows, columns=rows.columns | {output: curve}).thinned(_ROWS_SEARCHED)
    model = solve(model, target, np.array([usual]))
    if np.median(np.abs(model.residuals(target))) > 0.02 * usual:
        raise UnidentifiedError(
            f"the top of {output} is not one that these coefficients can give; check the columns' units"
        )
    return model


def _jackknife(plane: _Linearised, edge: Frontier, rows: Rows) -> tuple[Floats, Floats]:
    """The confidence margins and the held-out RMSE, by a block jackknife."""
    folds, at_full_load = rows.folds(_FOLDS), plane.on(edge)
    changes, errors = [], []
    for fold in range(_FOLDS):
        refitted = plane.only(folds != fold).refined(edge)
        changes.append(plane.to_values @ refitted.coefficients)
        errors.append(plane.above(refitted)[(folds == fold) & at_full_load])
    margins = np.std(changes, axis=0) * np.sqrt(_FOLDS - 1) * t_quantile(_FOLDS - 1)
    return margins, rms(np.concatenate(errors)[:, None])
