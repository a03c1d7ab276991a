"""Nonlinear least squares, plain or with outliers found and left out."""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.fitting.identification import Remedy, check_counts, check_identified
from plantdispatch.models.fitting.model import CONFIDENCE, CurveEstimate, CurveModel, UnidentifiedError
from plantdispatch.models.fitting.rows import Rows, rms, spread, typical_size

_OUTLIER_DEVIATIONS = 4.0  # of normal noise, 6 rows in 100,000 lie further out
DEVIATIONS_PER_MEDIAN = 1.4826
_LEAST_ROWS_FOR_OUTLIERS = 12
_ROWS_FOR_A_START = 3000
_MANY_OUTLIERS = 0.1
_FOLDS = 5
_TIME_BLOCKS = 20


def fit_least_squares(model: CurveModel, rows: Rows, *, robust: bool, remedy: Remedy) -> CurveEstimate:
    """Fit `model`, with confidence intervals. Raises UnidentifiedError if the rows cannot."""
    check_counts(len(model.names), rows)
    used = np.ones(len(rows), bool)
    if robust and len(rows) >= max(_LEAST_ROWS_FOR_OUTLIERS, 3 * len(model.names)):
        model, used = _without_outliers(model, rows)
    kept = rows.only(used)
    check_counts(len(model.names), kept)
    for _ in range(min(len(model.outputs), 2)):  # each output is weighed by its own scatter
        model = solve(model, kept, _scatter(model, kept))
    scales = _scatter(model, kept)
    pulls = check_identified(model, kept, scales, remedy)
    jacobian, errors = model.jacobian(kept, precise=True) / scales[:, None], model.residuals(kept) / scales
    _check_converged(model, jacobian, errors)
    warnings = []
    if (share := 1 - used.mean()) > _MANY_OUTLIERS:
        warnings.append(f"{share:.0%} of the rows are outliers: the curve may have the wrong shape")
    margins = np.hypot(_margins(jacobian, errors, kept), pulls)
    held_out = _held_out_rmse(model, kept, scales)
    return CurveEstimate("robust" if robust else "plain", model, margins, rows, used, held_out, warnings)


def solve(
    model: CurveModel, rows: Rows, scales: Floats, loss: str = "linear", steps: int = 200
) -> CurveModel:
    """The model at the minimum of its residuals, each divided by its output's scale."""
    observed = model.observed(rows)

    def errors(values: Floats) -> Floats:
        return ((model.at(values).predicted(rows) - observed) / scales).ravel()

    def jacobian(values: Floats) -> Floats:
        return (model.at(values).jacobian(rows) / scales[:, None]).reshape(-1, len(values))

    if not np.isfinite(errors(model.values)).all():
        raise UnidentifiedError("the curve is undefined in some rows; leave them out with --where")
    with np.errstate(all="ignore"):
        found = least_squares(
            errors,
            model.values,
            jacobian,
            loss=loss,
            x_scale="jac",
            max_nfev=steps,
            ftol=1e-10 if loss == "linear" else 1e-4,
        )
    return model.at(found.x)


def _without_outliers(model: CurveModel, rows: Rows) -> tuple[CurveModel, Flags]:
    """The model and its inliers: an M-estimate to start from, then iterated trimming."""
    sample = rows.only(_ordinary(model, rows)).thinned(_ROWS_FOR_A_START)
    for loss, share in (("soft_l1", 0.1), ("soft_l1", 0.3), ("cauchy", 1), ("cauchy", 1)):
        model = solve(model, sample, share * _deviations(model, sample), loss, steps=30)
    used = np.zeros(len(rows), bool)
    for _ in range(4):
        scales = _deviations(model, rows)
        before, used = used, np.all(np.abs(model.residuals(rows)) <= _OUTLIER_DEVIATIONS * scales, axis=1)
        if np.sum(before != used) <= len(rows) // 1000:
            break
        model = solve(model, rows.only(used), scales)
    return model, used


def _ordinary(model: CurveModel, rows: Rows) -> Flags:
    """Rows with no input far outside its usual range, as a failed sensor's -9999 is."""
    ordinary = np.ones(len(rows), bool)
    for name in model.noise:
        values = rows.columns[name]
        low, high = np.percentile(values, [10, 90])
        reach = max(2 * (high - low), abs(high))
        ordinary &= (values >= low - reach) & (values <= high + reach)
    return ordinary


def _deviations(model: CurveModel, rows: Rows) -> Floats:
    """Each output's noise, from the median absolute residual, with a floor for very quiet meters."""
    floors = [max(0.002 * spread(values), 1e-6 * typical_size(values)) for values in model.observed(rows).T]
    sizes = np.nan_to_num(np.abs(model.residuals(rows)), nan=np.inf)
    return np.asarray(np.maximum(DEVIATIONS_PER_MEDIAN * np.median(sizes, axis=0), floors))


def _scatter(model: CurveModel, rows: Rows) -> Floats:
    floors = [1e-6 * typical_size(values) for values in model.observed(rows).T]
    return np.asarray(np.fmax(rms(model.residuals(rows)), floors))


def _check_converged(model: CurveModel, jacobian: Floats, errors: Floats) -> None:
    """Raise UnidentifiedError if one more Gauss-Newton step would still help."""
    flat = jacobian.reshape(-1, len(model.names))
    lengths = np.linalg.norm(flat, axis=0)
    step = np.linalg.lstsq(flat / lengths, errors.ravel(), rcond=None)[0]
    if np.sum((flat / lengths @ step) ** 2) > 0.05 * errors.size:
        worst = int(np.argmax(np.abs(step)))
        raise UnidentifiedError(
            f"the fit does not settle: the rows pull {model.names[worst]} beyond {model.values[worst]:.4g}, "
            "where it is not allowed or the curve is undefined; check the columns' units, or give a --guess"
        )


def _margins(jacobian: Floats, errors: Floats, rows: Rows) -> Floats:
    """The textbook half-widths or, if wider, cluster-robust (sandwich) ones over blocks of time."""
    count = jacobian.shape[-1]
    lengths = np.linalg.norm(jacobian.reshape(-1, count), axis=0)
    influence = np.linalg.pinv((jacobian / lengths).reshape(-1, count)) / lengths[:, None]
    freedom = errors.size - count
    textbook = np.sqrt(np.sum(influence**2, axis=1) * np.sum(errors**2) / freedom) * t_quantile(freedom)
    blocks = rows.folds(len(rows) if rows.seconds is None else _TIME_BLOCKS)
    pulls = np.zeros((groups := int(blocks.max()) + 1, count))
    np.add.at(pulls, np.repeat(blocks, errors.shape[1]), influence.T * errors.reshape(-1, 1))
    sandwich = np.sqrt(np.sum(pulls**2, axis=0) * groups / (groups - 1)) * t_quantile(groups - 1)
    return np.asarray(np.maximum(textbook, sandwich))


def t_quantile(freedom: int) -> float:
    """Student's t: the standard errors to each side of a confidence interval."""
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


def _held_out_rmse(model: CurveModel, rows: Rows, scales: Floats) -> Floats:
    folds = rows.folds(_FOLDS if len(rows) > 30 else len(rows))
    errors = np.concatenate(
        [
            solve(model, rows.only(folds != fold), scales, steps=4).residuals(rows.only(folds == fold))
            for fold in np.unique(folds)
        ]
    )
    return rms(errors[~np.isnan(errors).any(axis=1)])
