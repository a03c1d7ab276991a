"""Fitting a unit's capacity as a stochastic frontier along the top of the rows, by maximum likelihood.

A row is at full load, with normal noise about the edge; or at part load, anywhere below it; or a wild
reading. Only rows near the edge or above it count. Heights are shares of the typical output.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit, ndtr

from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.fitting.identification import Remedy, check_counts, check_identified
from plantdispatch.models.fitting.least_squares import solve, t_quantile
from plantdispatch.models.fitting.model import CurveEstimate, CurveModel, UnidentifiedError
from plantdispatch.models.fitting.rows import Rows, rms, spread, typical_size

_ROWS_SEARCHED, _ROWS_REFINED = 2000, 15_000
_MOST_SETPOINTS = 3
_MOST_NOISE_OF_RIDGE, _MOST_NOISE_OF_EDGE = 0.03, 0.015  # shares of the capacity
_MOST_ABOVE, _MANY_ABOVE = 0.05, 0.01  # shares of the rows
_NEARLY_ALL = 0.98  # of the rows
_LEAST_AT_FULL_LOAD = 12
_FOLDS = 8
_DEPTH = 0.15  # of the rows that take part
_HEADROOM = 0.05  # that rows would also fill if there were no edge
_WILD_DENSITY = 0.05
_NOISE_RANGE = (5e-4, 0.06)


@dataclass(frozen=True)
class Frontier:
    coefficients: Floats
    noise: float = 0.01
    full_load_share: float = 0.5  # of the rows that take part
    evidence: float = 0.0  # the log of how much likelier the rows are than with no edge

    @property
    def is_ridge(self) -> bool:
        """Whether rows pile up on the edge, and do not merely end there."""
        peak = self.full_load_share / (self.noise * np.sqrt(2 * np.pi))
        return bool(peak > (1 - self.full_load_share) / _DEPTH)


@dataclass(frozen=True)
class _Linearised:
    """The model linearised at its present values, in shares of the typical output."""

    basis: Floats
    heights: Floats  # of the rows, above the present curve
    curve: Floats
    to_values: Floats  # from coefficients of the basis to a change in the model's

    def only(self, kept: Flags) -> "_Linearised":
        return _Linearised(self.basis[kept], self.heights[kept], self.curve[kept], self.to_values)

    def along(self, edge: Frontier) -> Floats:
        return self.curve + self.basis @ edge.coefficients

    def above(self, edge: Frontier) -> Floats:
        return self.heights - self.basis @ edge.coefficients

    def on(self, edge: Frontier) -> Flags:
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
    for _ in range(2):  # the second pass linearises at the fitted values, so it has no error
        edge = _refined(edge, plane)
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


def _search(model: CurveModel, rows: Rows, whole: _Linearised) -> tuple[Frontier, Flags]:
    """The likeliest frontier with few rows above it, and the rows that sit at no fixed setpoint."""
    free, order = np.ones(len(rows), bool), np.random.default_rng(0).permutation(len(rows))
    for _ in range(_MOST_SETPOINTS):
        searched = np.isin(np.arange(len(rows)), order[free[order]][:_ROWS_SEARCHED])
        if searched.sum() < _LEAST_AT_FULL_LOAD:
            break
        plane = whole.only(searched)
        starts = _starts(plane, [rows.columns[name][searched] for name in model.noise])
        edges = [_refined(_refined(start, plane, 1e-3), plane, 1e-5) for start in starts]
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
    yield from (_upper_quantile(plane, share) for share in (0.7, 0.92, 0.985))
    for values in inputs:
        low, high = np.percentile(values, [25, 75])
        for end in (plane.only(values <= low), plane.only(values >= high)):
            yield from (_upper_quantile(end, share) for share in (0.85, 0.97))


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
        refitted = _refined(edge, plane.only(folds != fold))
        changes.append(plane.to_values @ refitted.coefficients)
        errors.append(plane.above(refitted)[(folds == fold) & at_full_load])
    margins = np.std(changes, axis=0) * np.sqrt(_FOLDS - 1) * t_quantile(_FOLDS - 1)
    return margins, rms(np.concatenate(errors)[:, None])


def _refined(start: Frontier, plane: _Linearised, tolerance: float = 1e-8) -> Frontier:
    """The local maximum of the likelihood that is reached from `start`."""
    basis, above = plane.basis, plane.above(start)
    if not (near := above > -_DEPTH).any():
        return start
    count, unit = basis.shape[1], start.noise  # in this unit, all the unknowns are about equally sharp
    found = minimize(
        _misfit,
        np.array([*np.zeros(2 * count), np.log(start.noise), logit(start.full_load_share)]),
        (basis[near], above[near], unit),
        "L-BFGS-B",
        jac=True,
        bounds=[(None, None)] * count + [(-4, 4)] * count + [tuple(np.log(_NOISE_RANGE)), (-6, 6)],
        options={"maxiter": 60, "ftol": tolerance},
    )
    evidence = near.sum() * (np.log(_DEPTH + _HEADROOM) - found.fun)
    noise, share = float(np.exp(found.x[-2])), float(np.mean(_shares(found.x, basis[near])))
    share = min(max(share, 0.01), 0.99)
    return Frontier(start.coefficients + found.x[:count] * unit, noise, share, float(evidence))


def _upper_quantile(plane: _Linearised, share: float) -> Frontier:
    """Quantile regression: the edge with `share` of the rows below it."""
    basis, heights, weights = plane.basis, plane.heights, np.ones(len(plane.heights))
    for _ in range(40):
        weighted = basis.T * weights
        coefficients = np.linalg.lstsq(weighted @ basis, weighted @ heights, rcond=None)[0]
        above = heights - basis @ coefficients
        weights = np.where(above > 0, share, 1 - share) / np.maximum(np.abs(above), 1e-3)
    return Frontier(coefficients.astype(np.float64))


def _shares(unknowns: Floats, basis: Floats) -> Floats:
    """The share of rows at full load along the edge. Demand meets a low capacity more often."""
    return np.asarray(expit(unknowns[-1] + basis @ unknowns[basis.shape[1] : -2]))


def _misfit(unknowns: Floats, basis: Floats, above: Floats, unit: float) -> tuple[float, Floats]:
    """The mean negative log likelihood of rows known to be above a fixed floor, and its gradient."""
    rise, noise = unit * basis @ unknowns[: basis.shape[1]], np.exp(unknowns[-2])
    share = _shares(unknowns, basis)
    deviations = (above - rise) / noise
    bell = np.exp(-np.minimum(deviations**2, 1000) / 2) / np.sqrt(2 * np.pi)
    full, part, room = bell / noise, ndtr(-deviations) / _DEPTH, np.maximum(1 + rise / _DEPTH, 0.2)
    total = share + (1 - share) * room
    sound = (share * full + (1 - share) * part) / total
    weight = -1 / (total * (sound + _WILD_DENSITY) * len(above))
    by_deviation = -share * deviations * full - (1 - share) * bell / _DEPTH
    by_share = weight * (full - part - sound * (1 - room)) * share * (1 - share)
    gradient = [
        unit * basis.T @ (weight * (-by_deviation / noise - sound * (1 - share) * (room > 0.2) / _DEPTH)),
        basis.T @ by_share,
        [weight @ (-by_deviation * deviations - share * full), by_share.sum()],
    ]
    return float(-np.mean(np.log(sound + _WILD_DENSITY))), np.concatenate(gradient)
