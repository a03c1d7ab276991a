"""Whether the rows can settle every coefficient, and why not."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from plantdispatch.models.fitting.arrays import Floats, level, rms, spread
from plantdispatch.models.fitting.model import Model
from plantdispatch.models.fitting.results import UnidentifiedError
from plantdispatch.models.fitting.rows import Rows

Remedy = Callable[[list[str]], str]  # what to do about coefficients that cannot be settled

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


def redundant(model: Model, rows: Rows) -> list[str]:
    """Coefficients that add nothing to those before them, however the inputs vary: as b does in a * b * x."""
    chance, sample = np.random.default_rng(0), rows.only(np.arange(200) * len(rows) // 200)
    varied = {
        name: values + chance.uniform(-0.3, 0.3, len(values)) * max(level(values), spread(values))
        for name, values in sample.columns.items()
    }
    slopes = _unit_columns(model.slopes(Rows(varied), precise=True))
    kept: list[int] = []
    for place in range(len(model.names)):
        if np.linalg.svd(slopes[:, [*kept, place]], compute_uv=False)[-1] > 100 * _LEAST_INDEPENDENCE:
            kept.append(place)
    return [name for place, name in enumerate(model.names) if place not in kept]


def without_effect(model: Model, rows: Rows) -> list[str]:
    """Coefficients that change no prediction for these rows."""
    sizes = np.abs(model.slopes(rows)).max(axis=(0, 1))
    return [name for name, size in zip(model.names, sizes, strict=True) if not size]


def explains_nothing(model: Model, rows: Rows) -> bool:
    unexplained = rms(model.residuals(rows)) ** 2
    return bool(np.all(unexplained > (1 - _LEAST_EXPLAINED) * model.observed(rows).var(axis=0)))


def is_narrow(values: Floats) -> bool:
    return spread(values) < _NARROW * level(values)


def check_identified(model: Model, rows: Rows, scales: Floats, remedy: Remedy) -> Floats:
    """Raises UnidentifiedError if what tells some coefficients apart is nothing, or mostly meter noise.

    Returns how far noise in the inputs may have pulled each coefficient, which more rows would not cure.
    """
    sample = rows.thinned(_ROWS_TRIED)
    if without_effect(model, sample) and (idle := without_effect(model, sample := rows)):
        raise _refusal(idle, _still(model, rows) or "no row depends on it", remedy)
    slopes = _flat_slopes(model, sample, scales)
    lengths = np.linalg.norm(slopes, axis=0)
    _, strengths, directions = np.linalg.svd(slopes / lengths, full_matrices=False)
    if strengths[-1] < _LEAST_INDEPENDENCE:
        cause = _still(model, rows) or "on these rows, one can stand in for another"
        raise _refusal(_involved(model, directions[-1]), cause, remedy)
    whiten, pulls = directions.T / strengths, [np.zeros(len(model.names))]
    for name in model.noise:
        shaken = _shaken(model, sample, name)
        change = (_flat_slopes(model, shaken, scales) - slopes) / lengths @ whiten
        _, shares, weakest = np.linalg.svd(change, full_matrices=False)
        is_noise = len(model.names) > 1 and is_narrow(rows.columns[name]) and explains_nothing(model, rows)
        if is_noise or shares[0] ** 2 > _MOST_FROM_NOISE:
            raise _refusal(_involved(model, whiten @ weakest[0]), _drowned(model, rows, name), remedy)
        effect = np.nan_to_num(model.predicted(shaken) - model.predicted(sample)) / scales
        pulls.append(np.abs(whiten @ (change.T @ effect.ravel())) / lengths)
    return np.asarray(np.max(pulls, axis=0))


def _flat_slopes(model: Model, rows: Rows, scales: Floats) -> Floats:
    return (model.slopes(rows, precise=True) / scales[:, None]).reshape(-1, len(model.names))


def _shaken(model: Model, rows: Rows, name: str) -> Rows:
    """With a meter's noise added to one input, though no more than the fit's own scatter leaves room for."""
    noise = np.random.default_rng(0).choice([-1.0, 1.0], len(rows)) * model.noise[name]
    shaken = replace(rows, columns=rows.columns | {name: rows.columns[name] + noise})
    effect = rms(np.nan_to_num(model.predicted(shaken) - model.predicted(rows)))
    room = np.divide(rms(model.residuals(rows)), effect, out=np.ones_like(effect), where=effect > 0).min()
    return replace(rows, columns=rows.columns | {name: rows.columns[name] + min(room, 1) * noise})


def _unit_columns(slopes: Floats) -> Floats:
    flat = slopes.reshape(-1, slopes.shape[-1])
    lengths = np.linalg.norm(flat, axis=0)
    return np.asarray(flat / np.where(lengths > 0, lengths, 1))


def _involved(model: Model, direction: Floats) -> list[str]:
    sizes = np.abs(direction)
    return [name for name, size in zip(model.names, sizes, strict=True) if size > 0.05 * sizes.max()]


def _refusal(names: list[str], cause: str, remedy: Remedy) -> UnidentifiedError:
    verb = "told apart" if len(names) > 1 else "found"
    return UnidentifiedError(f"{_listed(names)} cannot be {verb}: {cause}; {remedy(names)}")


def _still(model: Model, rows: Rows) -> str:
    """The inputs with fewest values, where those are too few."""
    counts = {name: len(np.unique(rows.columns[name])) for name in model.noise}
    fewest = min(counts.values(), default=0)
    return _listed(
        f"{name} is always {rows.columns[name][0]:g}" if count == 1 else f"{name} takes only {count} values"
        for name, count in counts.items()
        if count == fewest and (count == 1 or count < len(model.names))
    )


def _drowned(model: Model, rows: Rows, name: str) -> str:
    low, high = np.percentile(rows.columns[name], [1, 99])
    others = [other for other in model.noise if other != name and not is_narrow(rows.columns[name])]
    apart = f" apart from {_listed(others)}" if others else ""
    return f"{name} ({low:.5g} to {high:.5g}) varies too little{apart} for this curve, beside a meter's noise"


def _listed(names: Iterable[str]) -> str:
    *others, last = list(names) or [""]
    return f"{', '.join(others)} and {last}" if others else last
