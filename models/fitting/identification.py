"""Identifiability: whether the rows determine every coefficient, and if not, why."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plantdispatch.models.base.series import Floats
from plantdispatch.models.base.wording import listed
from plantdispatch.models.fitting.model import CurveModel, UnidentifiedError
from plantdispatch.models.fitting.rows import Rows, rms, spread, typical_size

Remedy = Callable[[list[str]], str]  # what to do about coefficients that cannot be determined

_SPARE_ROWS = 2
_ROWS_TRIED = 4000
_LEAST_INDEPENDENCE = 1e-8
_MOST_FROM_NOISE = 0.2  # the share by which noise in an input may flatten a slope
_NARROW = 0.1  # a range, as a share of the readings
_LEAST_EXPLAINED = 0.1


def check_counts(coefficients: int, rows: Rows) -> None:
    if len(rows) < (needed := coefficients + _SPARE_ROWS):
        why = ", ".join(f"{count:,} {reason}" for reason, count in rows.left_out.items())
        raise UnidentifiedError(
            f"{len(rows)} usable rows are too few: at least {needed} are needed"
            + (why and f"; left out: {why}")
        )


def redundant(model: CurveModel, rows: Rows) -> list[str]:
    """Coefficients that add nothing to those before them, however the inputs vary: as b does in a * b * x."""
    random, sample = np.random.default_rng(0), rows.only(np.arange(200) * len(rows) // 200)
    varied = {
        name: values + random.uniform(-0.3, 0.3, len(values)) * max(typical_size(values), spread(values))
        for name, values in sample.columns.items()
    }
    jacobian = _flat_jacobian(model, Rows(varied), np.ones(1))
    jacobian /= np.where(jacobian.any(axis=0), np.linalg.norm(jacobian, axis=0), 1)
    kept: list[int] = []
    for place in range(len(model.names)):
        if np.linalg.svd(jacobian[:, [*kept, place]], compute_uv=False)[-1] > 100 * _LEAST_INDEPENDENCE:
            kept.append(place)
    return [name for place, name in enumerate(model.names) if place not in kept]


def without_effect(model: CurveModel, rows: Rows) -> list[str]:
    """Coefficients that change no prediction for these rows."""
    sizes = np.abs(model.jacobian(rows)).max(axis=(0, 1))
    return [name for name, size in zip(model.names, sizes, strict=True) if not size]


def explains_nothing(model: CurveModel, rows: Rows) -> bool:
    unexplained = rms(model.residuals(rows)) ** 2
    return bool(np.all(unexplained > (1 - _LEAST_EXPLAINED) * model.observed(rows).var(axis=0)))


def is_narrow(values: Floats) -> bool:
    return spread(values) < _NARROW * typical_size(values)


def check_identified(model: CurveModel, rows: Rows, scales: Floats, remedy: Remedy) -> Floats:
    """Raises UnidentifiedError if what tells some coefficients apart is nothing, or mostly meter noise.

    Returns how far noise in the inputs may have pulled each coefficient, which more rows would not cure.
    """
    sample = rows.thinned(_ROWS_TRIED)
    if without_effect(model, sample) and (idle := without_effect(model, sample := rows)):
        raise _refusal(idle, _constant_inputs(model, rows) or "no row depends on it", remedy)
    jacobian = _flat_jacobian(model, sample, scales)
    lengths = np.linalg.norm(jacobian, axis=0)
    _, strengths, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    if strengths[-1] < _LEAST_INDEPENDENCE:
        cause = _constant_inputs(model, rows) or "on these rows, one can stand in for another"
        raise _refusal(_involved(model, directions[-1]), cause, remedy)
    whiten, pulls = directions.T / strengths, [np.zeros(len(model.names))]
    for name in model.noise:
        perturbed = _perturbed(model, sample, name)
        change = (_flat_jacobian(model, perturbed, scales) - jacobian) / lengths @ whiten
        _, shares, weakest = np.linalg.svd(change, full_matrices=False)
        is_noise = len(model.names) > 1 and is_narrow(rows.columns[name]) and explains_nothing(model, rows)
        if is_noise or shares[0] ** 2 > _MOST_FROM_NOISE:
            raise _refusal(_involved(model, whiten @ weakest[0]), _noise_cause(model, rows, name), remedy)
        effect = np.nan_to_num(model.predicted(perturbed) - model.predicted(sample)) / scales
        pulls.append(np.abs(whiten @ (change.T @ effect.ravel())) / lengths)
    return np.asarray(np.max(pulls, axis=0))


def _flat_jacobian(model: CurveModel, rows: Rows, scales: Floats) -> Floats:
    return (model.jacobian(rows, precise=True) / scales[:, None]).reshape(-1, len(model.names))


def _perturbed(model: CurveModel, rows: Rows, name: str) -> Rows:
    """With a meter's noise added to one input, though no more than the fit's own scatter leaves room for."""
    noise = np.random.default_rng(0).choice([-1.0, 1.0], len(rows)) * model.noise[name]
    perturbed = replace(rows, columns=rows.columns | {name: rows.columns[name] + noise})
    effect = rms(np.nan_to_num(model.predicted(perturbed) - model.predicted(rows)))
    room = np.divide(rms(model.residuals(rows)), effect, out=np.ones_like(effect), where=effect > 0).min()
    return replace(rows, columns=rows.columns | {name: rows.columns[name] + min(room, 1) * noise})


def _involved(model: CurveModel, direction: Floats) -> list[str]:
    sizes = np.abs(direction)
    return [name for name, size in zip(model.names, sizes, strict=True) if size > 0.05 * sizes.max()]


def _refusal(names: list[str], cause: str, remedy: Remedy) -> UnidentifiedError:
    verb = "told apart" if len(names) > 1 else "found"
    return UnidentifiedError(f"{listed(names)} cannot be {verb}: {cause}; {remedy(names)}")


def _constant_inputs(model: CurveModel, rows: Rows) -> str:
    """The inputs with fewest values, where those are too few."""
    counts = {name: len(np.unique(rows.columns[name])) for name in model.noise}
    fewest = min(counts.values(), default=0)
    return listed(
        [
            f"{name} is always {rows.columns[name][0]:g}"
            if count == 1
            else f"{name} takes only {count} values"
            for name, count in counts.items()
            if count == fewest and (count == 1 or count < len(model.names))
        ]
    )


def _noise_cause(model: CurveModel, rows: Rows, name: str) -> str:
    low, high = np.percentile(rows.columns[name], [1, 99])
    others = [other for other in model.noise if other != name and not is_narrow(rows.columns[name])]
    apart = f" apart from {listed(others)}" if others else ""
    return f"{name} ({low:.5g} to {high:.5g}) varies too little{apart} for this curve, beside a meter's noise"
