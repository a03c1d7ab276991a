"""Which of a unit's loads the rows reach, and how a fit leaves its curve alone at the others."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, compress

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import Formula, names_in
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.fitting.least_squares import solve, t_quantile
from plantdispatch.models.fitting.model import CurveEstimate, CurveModel, UnidentifiedError
from plantdispatch.models.fitting.rows import Columns, Rows, column_of, rms, typical_size
from plantdispatch.models.plant.description import Unit

_NEAR = 0.15  # of full load
_LEAST_INFLUENCE = 0.4  # of a point on the rows, as a share of its influence at its own load
_EXTRAPOLATED = 2.0  # times the usual standard error of the curve
_CLEARLY = 1.5  # times the half-width of a confidence interval
_POOR_FIT = 0.005  # a median error, as a share of the output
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
    shares = (slopes / (curves + 1e-12))[1:]
    # On some outputs it may be a factor on the whole curve, as a point of a temperature correction is.
    is_local = shares.min(axis=0) < 0.8 * shares.max(axis=0)
    if not is_local.any():
        return False
    influence = slopes[:, np.argmax(is_local * slopes.max(axis=0) / (curves.max(axis=0) + 1e-12))]
    is_far = loads.distances[influence >= 0.999 * influence.max()].min() > _NEAR
    return bool(is_far or influence[loads.reached].max() < _LEAST_INFLUENCE * influence.max())


def spoils_the_fit(model: CurveModel, held: Sequence[str], rows: Rows) -> bool:
    """Whether keeping these coefficients as written leaves the curve well off the rows themselves."""
    rows = rows.thinned(500)
    sizes = np.array([typical_size(values) for values in model.observed(rows).T])

    def misfit(trial: CurveModel) -> Floats:
        fitted = solve(trial, rows, _POOR_FIT * sizes, "soft_l1", steps=20)
        return np.asarray(np.median(np.abs(fitted.residuals(rows)), axis=0) / sizes)

    with_held = misfit(model.only([name for name in model.names if name not in held]))
    is_poor = with_held > _POOR_FIT
    return bool(is_poor.any() and np.any(is_poor & (with_held > _CLEARLY * misfit(model))))


def fit_within_reach(
    model: CurveModel, rows: Rows, ranges: Sequence[LoadRange], fit: Callable[[CurveModel], CurveEstimate]
) -> CurveEstimate:
    """Fit a formula with its value held at each unreached end of the load range, unless the rows refute it.

    A formula's coefficients act at every load, so none of them can simply be left out. If neither end is
    reached, holding them would bend the curve, so it keeps its shape and only its level is fitted.
    """
    ends, free = _unreached_ends(model, rows, ranges), None
    if not ends:
        return fit(model)
    with suppress(UnidentifiedError):
        free = fit(model)
    if levels := _levels(model, rows, ends):
        level = _fit_levels(model, levels, fit)
        if not (free and any(_refutes(free, level.model, end) for end in ends)):
            return level
    if free is None:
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
    there, was = (model.predicted(end.row)[0, end.output] for model in (free.model, before))
    # Noise in the load's own meter flattens a slope, however many rows there are.
    flattened = before.noise[end.loads.signal] ** 2 / (rows.columns[end.loads.signal].var() or np.inf)
    pull = flattened * abs(was - np.median(before.predicted(rows)[:, end.output]))
    return bool(abs(there - was) > _CLEARLY * t_quantile(len(rows) - len(before.names)) * error + pull)


@dataclass(frozen=True)
class _Level:
    """The change of the coefficients that multiplies one output alike at every load."""

    end: _End
    direction: Floats  # 0 for those that do not take part
    acting: Flags  # the coefficients that act on the output at all


def _levels(model: CurveModel, rows: Rows, ends: Sequence[_End]) -> list[_Level]:
    """A level for each output that is unreached at both ends, and that its coefficients can scale."""
    found: list[_Level] = []
    for end, other in combinations(sorted(ends, key=lambda end: end.output), 2):
        if end.loads is other.loads and end.output == other.output:
            picked = np.random.default_rng(0).integers(len(rows), size=_GRID)
            spread, loads = rows.only(picked), end.loads.grid * end.loads.most[picked]
            spread = replace(spread, columns=spread.columns | {end.loads.signal: loads})
            curve = np.nan_to_num(model.predicted(spread)[:, end.output])
            slopes = model.jacobian(spread, precise=True)[:, end.output]
            lengths = np.linalg.norm(slopes, axis=0)
            acting = lengths > 0
            scaled = slopes / np.where(acting, lengths, 1)
            parts = np.linalg.lstsq(scaled, curve, rcond=None)[0]
            parts[np.abs(parts) < 1e-4 * np.linalg.norm(curve)] = 0
            is_exact = np.linalg.norm(scaled @ parts - curve) < 0.01 * np.linalg.norm(curve)
            if is_exact and not any((acting & earlier.acting).any() for earlier in found):
                found.append(_Level(end, parts / np.where(acting, lengths, 1), acting))
    return found


def _fit_levels(
    model: CurveModel, levels: Sequence[_Level], fit: Callable[[CurveModel], CurveEstimate]
) -> CurveEstimate:
    """Fit each level. An output's slopes, as on temperature, change only if the rows refute them."""
    follows, shape, notes = np.eye(len(model.names)), np.zeros(len(model.names), bool), []
    slopes = np.any([level.acting & (level.direction == 0) for level in levels], axis=0)
    for level in levels:
        first, *others = np.flatnonzero(level.direction)
        follows[:, first], shape[others] = level.direction / level.direction[first], True
        notes.append(
            f"{level.end.loads}, which cannot show the shape of the curve of"
            f" {model.outputs[level.end.output]}; it is moved by one factor at every load"
        )

    def fit_without(held: Flags) -> CurveEstimate:
        free = np.flatnonzero(~held).tolist()
        return _fit_following(model, follows[:, free], free, notes, fit)

    if slopes.any():
        with suppress(UnidentifiedError):
            found = fit_without(shape)
            if np.any((np.abs(found.model.values - model.values) > _CLEARLY * found.margins)[slopes]):
                return found
        notes.append(
            f"{', '.join(compress(model.names, slopes))}: left as written, since the rows do not refute it"
        )
    return fit_without(shape | slopes)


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
    return _fit_following(model, follows, free, notes, fit)


def _fit_following(
    model: CurveModel,
    follows: Floats,
    free: list[int],
    notes: list[str],
    fit: Callable[[CurveModel], CurveEstimate],
) -> CurveEstimate:
    """Fit the coefficients at the places `free`. Each column of `follows` says how all move with one."""

    def whole(values: Floats) -> Floats:
        return np.asarray(model.values + follows @ (values - model.values[free]))

    def predict(values: Floats, columns: Columns) -> Floats:
        return model.predict(whole(values), columns)

    names = [model.names[place] for place in free]
    found = fit(replace(model, names=names, values=model.values[free], predict=predict))
    margins, warnings = np.abs(follows) @ found.margins, found.warnings + notes
    return replace(found, model=model.at(whole(found.model.values)), margins=margins, warnings=warnings)
