"""Finding a trend in time, such as fouling or the step after a wash, so that a fit does not average over it.

An output is taken to be its curve times a factor that is piecewise linear in time, may jump, and is 1 at the
last row. Slopes and steps are chosen by stepwise regression. The curve's own coefficients, bends that it may
lack and a daily cycle are in that regression too, so that a change of load is not taken for a trend.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.ndimage import median_filter

from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.base.time import DAY
from plantdispatch.models.fitting.least_squares import DEVIATIONS_PER_MEDIAN, t_quantile
from plantdispatch.models.fitting.model import CurveEstimate, CurveModel, Trend, factor_column
from plantdispatch.models.fitting.rows import COPY, Rows, typical_size

_DAY = DAY.total_seconds()
_LEAST_ROWS, _MOST_ROWS = 24, 4000
_MOST_TERMS = 16
_LEAST_CHANGE = 0.01  # of the output; less is within any meter's own drift
_FURTHEST = 0.35  # of the output; a row further from the curve is a bad reading
_SIGNIFICANT = 22.0  # an F statistic; high, because the best of thousands of candidate times is tested


class _Term(NamedTuple):
    """A step at `time`, or a slope that ends there. Each is 0 afterwards."""

    time: float  # as a share of the whole period
    is_step: bool

    def at(self, times: Floats) -> Floats:
        return np.asarray(times <= self.time if self.is_step else np.maximum(self.time - times, 0), float)


def with_trends(estimate: CurveEstimate, refit: Callable[[CurveModel, Rows], CurveEstimate]) -> CurveEstimate:
    """The estimate as it is or, if an output has a trend, refitted to describe the time of the last row."""
    model, rows = estimate.model, estimate.rows
    # A robust fit may have left out all the rows to one side of a step, so those are searched too.
    searched = rows.only(estimate.used) if estimate.method == "capacity" else rows
    found = {name: _find_trend(model, searched, place) for place, name in enumerate(model.outputs)}
    if rows.seconds is None or not (trends := {name: trend for name, trend in found.items() if trend}):
        return estimate
    factors = {factor_column(name): trend.at(rows.seconds) for name, trend in trends.items()}
    estimate = refit(model, replace(rows, columns=rows.columns | factors))
    margins = [_margins(estimate, model.outputs.index(name), trend) for name, trend in trends.items()]
    return replace(estimate, trends=trends, margins=np.linalg.norm([estimate.margins, *margins], axis=0))


def _margins(estimate: CurveEstimate, output: int, trend: Trend) -> Floats:
    """What the uncertainty of the trend adds to that of each coefficient."""
    rows = estimate.rows.only(estimate.used).thinned(500)
    jacobian, curve = estimate.model.jacobian(rows)[:, output], estimate.model.predicted(rows)[:, output]
    return np.asarray(np.abs(np.linalg.lstsq(jacobian, curve, rcond=None)[0]) * trend.margin)


def _find_trend(model: CurveModel, rows: Rows, output: int) -> Trend | None:
    if rows.seconds is None or len(rows) < _LEAST_ROWS:
        return None
    rows = rows.thinned(_MOST_ROWS)
    rows = rows.only(_believable(model, rows, output))
    if rows.seconds is None or len(rows) < _LEAST_ROWS or not (span := np.ptp(rows.seconds)):
        return None
    regression = _Regression(model, rows, output, (rows.seconds - rows.seconds[0]) / span)
    terms, variance = regression.select()
    if not terms:
        return None
    sizes, error = regression.sizes(terms, variance)
    factors = 1 + np.column_stack([term.at(regression.times) for term in terms]) @ sizes
    if np.ptp(factors) < _LEAST_CHANGE or factors.min() <= 0:
        return None
    steps = [
        (float(rows.seconds[np.searchsorted(regression.times, term.time, "right")]), -size)
        for term, size in sorted(zip(terms, sizes.tolist(), strict=True))
        if term.is_step
    ]
    return Trend(rows.seconds, factors, steps, error * t_quantile(len(rows) - 1))


def _errors(model: CurveModel, rows: Rows, output: int) -> tuple[Floats, Floats]:
    """Each residual as a share of its prediction, and the divisors, which are kept away from 0."""
    curve = model.predicted(rows)[:, output]
    scales = np.maximum(np.abs(curve), 0.3 * typical_size(np.nan_to_num(curve)))
    return model.residuals(rows)[:, output] / scales, scales


def _believable(model: CurveModel, rows: Rows, output: int) -> Flags:
    """The rows that are no spikes, by a Hampel filter, which keeps steps."""
    errors = np.nan_to_num(_errors(model, rows, output)[0], nan=1.0)
    jumps = np.abs(errors - median_filter(errors, 9, mode="mirror"))
    limit = 5 * DEVIATIONS_PER_MEDIAN * np.median(jumps) + _LEAST_CHANGE
    return np.asarray((np.abs(errors) < _FURTHEST) & (jumps < limit))


def _other_causes(model: CurveModel, rows: Rows) -> Floats:
    """Columns for what may move an output besides a trend: bends, the time of day, and which copy ran."""
    columns = [np.ones(len(rows))]
    for name in model.noise:
        standard = (rows.columns[name] - rows.columns[name].mean()) / (rows.columns[name].std() or 1)
        columns += [standard**power for power in (1, 2, 3)]
    if rows.seconds is not None and np.ptp(rows.seconds) >= 2 * _DAY:
        angles = 2 * np.pi * rows.seconds / _DAY
        columns += [wave(cycles * angles) for cycles in (1, 2) for wave in (np.sin, np.cos)]
    copies = rows.columns.get(COPY, np.zeros(len(rows)))
    return np.column_stack([*columns, *(copies == copy for copy in np.unique(copies)[1:])])


class _Regression:
    """One output's relative residuals against terms in time, with the other causes projected out."""

    def __init__(self, model: CurveModel, rows: Rows, output: int, times: Floats) -> None:
        self.times = times
        self._errors, scales = _errors(model, rows, output)
        self._weights = model.predicted(rows)[:, output] / scales
        slopes = model.jacobian(rows)[:, output] / scales[:, None]
        slopes /= np.where(slopes.any(axis=0), np.linalg.norm(slopes, axis=0), 1) / np.sqrt(len(rows))
        self._others = orth(np.hstack([slopes, _other_causes(model, rows) * self._weights[:, None]]), 1e-6)

    def select(self) -> tuple[list[_Term], float]:
        """The significant terms, by forward selection and backward elimination, and the noise's variance."""
        terms = [_Term(1.0, is_step=False)]
        while len(terms) < min(_MOST_TERMS, len(self.times) // 12):
            terms.append(self._best_addition(terms))
        variance = 0.0
        while terms:
            # Spare terms soak up noise that persists, so its variance is found again as they go.
            variance = max(variance, self._long_run_variance(terms))
            misfits = [self._misfit([other for other in terms if other is not term]) for term in terms]
            if min(misfits) - self._misfit(terms) > _SIGNIFICANT * variance:
                break
            terms.pop(int(np.argmin(misfits)))
        return terms, variance

    def sizes(self, terms: list[_Term], variance: float) -> tuple[Floats, float]:
        """Each term's size as a share of the last level, and the standard error of their mean effect."""
        columns = self._columns(terms)
        influence = np.linalg.pinv(columns - self._others @ (self._others.T @ columns))
        sizes = influence @ self._errors
        level = 1 + self._weights @ (self._errors - columns @ sizes) / (self._weights @ self._weights)
        means = np.array([term.at(self.times).mean() for term in terms])
        return sizes / level, float(np.linalg.norm(means @ influence) * np.sqrt(variance))

    def _columns(self, terms: list[_Term]) -> Floats:
        return (
            np.array([term.at(self.times) * self._weights for term in terms]).reshape(-1, len(self.times)).T
        )

    def _fitted(self, terms: list[_Term]) -> tuple[Floats, Floats]:
        """An orthonormal basis of the terms and the other causes, and the residuals that they leave."""
        basis = orth(np.hstack([self._others, self._columns(terms)]), 1e-9)
        return basis, self._errors - basis @ (basis.T @ self._errors)

    def _misfit(self, terms: list[_Term]) -> float:
        return float(np.sum(self._fitted(terms)[1] ** 2))

    def _best_addition(self, terms: list[_Term]) -> _Term:
        """The step or slope that lowers the misfit most. Running sums try every row's time at once."""
        basis, residuals = self._fitted(terms)
        times, weights = self.times[:, None], self._weights[:, None]
        weighted = weights * np.column_stack([residuals, basis])
        sums, moments = (np.cumsum(weighted * times**power, axis=0) for power in (0, 1))
        squares = [np.cumsum(weights**2 * times**power) for power in (0, 1, 2)]
        slope_squares = self.times**2 * squares[0] - 2 * self.times * squares[1] + squares[2]
        edge, gains = max(6, len(times) // 50), []
        for products, length in ((times * sums - moments, slope_squares), (sums, squares[0])):
            new = length - np.sum(products[:, 1:] ** 2, axis=1)
            gain = products[:, 0] ** 2 / np.where(new > 1e-4 * length + 1e-12, new, np.inf)
            gains.append(np.where(self.times < 1, gain, -1)[edge:-edge])
        kind, row = np.unravel_index(np.argmax(gains), np.shape(gains))
        return _Term(float(self.times[edge + row]), is_step=bool(kind))

    def _long_run_variance(self, terms: list[_Term]) -> float:
        """The noise's variance, raised by batch means where neighbouring rows err alike."""
        basis, residuals = self._fitted(terms)
        count = len(residuals)
        variances = [np.mean(np.diff(residuals) ** 2) / 2, 1e-8]
        for size in {1, max(count // 200, 1), max(count // 50, 1), max(count // 25, 1)}:
            means = residuals[: count // size * size].reshape(-1, size).mean(axis=1)
            variances.append(size * np.sum(means**2) / max(len(means) - 2 * len(terms), len(means) / 3))
        return float(max(variances) * count / max(count - basis.shape[1], 1))
