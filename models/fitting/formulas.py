"""Fitting the coefficients of any formula: `y = ...` through the rows, or `y <= ...` along their top."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.parser import NAME
from plantdispatch.models.base.formula.tree import Formula, Name, Relation, names_in, walk
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.fitting.capacity import fit_capacity
from plantdispatch.models.fitting.identification import check_counts
from plantdispatch.models.fitting.least_squares import fit_least_squares, solve
from plantdispatch.models.fitting.model import CurveEstimate, CurveModel, Fit, UnidentifiedError, usual_noise
from plantdispatch.models.fitting.rows import (
    Columns,
    Rows,
    RowSelection,
    column_of,
    near_zero,
    steady,
    typical_size,
)
from plantdispatch.models.fitting.trend import with_trends
from plantdispatch.models.fitting.writing import range_comments, rounded, toml_lines, with_numbers

MOST_COEFFICIENTS = 40
_NAME_OR_NUMBER = re.compile(rf"[0-9.]+(?:[eE][-+]?[0-9]+)?|(?P<name>{NAME}(?:\.{NAME})?)(?P<call>\s*\()?")
_STARTS = 16
_ROWS_FOR_STARTS = 300


def fit_formula(
    relation: Relation,
    rows: Rows,
    guesses: Mapping[str, float],
    selection: RowSelection,
    *,
    robust: bool = True,
    trend: bool = True,
    off: Flags | None = None,
) -> Fit:
    """Fit every name of `relation` that is no column. Without `off`, stops are told from the output."""
    names = [name for name in _names(relation.right) if name not in rows.columns]
    _check_roles(relation, names, rows)
    output = (
        relation.left.name if isinstance(relation.left, Name) else re.split("[<=≤]", relation.text)[0].strip()
    )
    reads = [name for name in _names(relation.right) if name in rows.columns]
    rows = replace(rows, columns=rows.columns | {output: column_of(relation.left, rows.columns, len(rows))})
    rows = steady(rows, _looks_off(rows.columns[output]) if off is None else off, [output], selection)
    rows = rows.complete([output, *reads]).thinned()

    def predict(values: Floats, columns: Columns) -> Floats:
        known: dict[str, Floats | float] = {**columns, **dict(zip(names, values.tolist(), strict=True))}
        return column_of(relation.right, known, len(columns[output]))[:, None]

    noise = {name: usual_noise(rows.columns[name]) for name in reads}
    model = CurveModel(names, np.array([guesses.get(name, 1.0) for name in names]), [output], noise, predict)
    check_counts(len(model.names), rows)
    model = _multistart(model, rows, guesses)
    rows = model.defined(rows)
    method = fit_capacity if relation.sense == "<=" else partial(fit_least_squares, robust=robust)
    fit = partial(method, remedy=_remedy)
    estimate = with_trends(fit(model, rows), fit) if trend else fit(model, rows)
    return Fit([estimate], _toml(relation, estimate))


def _names(formula: Formula) -> list[str]:
    return list(dict.fromkeys(node.name for node in walk(formula) if isinstance(node, Name)))


def _check_roles(relation: Relation, coefficients: Sequence[str], rows: Rows) -> None:
    left = names_in(relation.left)
    if relation.sense == ">=" or not left:
        raise InputError("--formula: write MEASURED = FORMULA, or MEASURED <= FORMULA for a capacity")
    if absent := sorted(left - rows.columns.keys()) or [name for name in coefficients if "." in name]:
        raise InputError(f"--formula: the files have no column '{absent[0]}'")
    if both := left & names_in(relation.right):
        raise InputError(f"--formula: {min(both)} is on both sides, so would be fitted to itself")
    if not 0 < len(coefficients) <= MOST_COEFFICIENTS:
        raise InputError(
            f"--formula: needs 1 to {MOST_COEFFICIENTS} coefficients: the names that are no column; "
            "--guess NAME=1 makes one of a column's name"
        )


def _looks_off(output: Floats) -> Flags:
    """The rows piled up at zero. An output that merely passes through zero has none."""
    nil, known = near_zero(output), output[~np.isnan(output)]
    beside = ~nil & (np.abs(output) < 0.1 * typical_size(known[known != 0] if known.any() else np.ones(1)))
    return nil if nil.sum() > max(beside.sum(), 1) else np.zeros_like(nil)


def _multistart(model: CurveModel, rows: Rows, guesses: Mapping[str, float]) -> CurveModel:
    """The best fit from several starts, since a nonlinear curve may have local optima."""
    sample, random = rows.thinned(_ROWS_FOR_STARTS), np.random.default_rng(0)
    shape = (_STARTS, len(model.names))
    trials = random.choice([-1, 1], shape) * 10 ** random.uniform(-3, 2, shape)
    is_guessed = np.array([name in guesses for name in model.names])
    starts = [model.values, *(np.where(is_guessed, model.values, t) for t in (0.01, -0.01, *trials))]
    defined = [~np.isnan(model.at(start).predicted(sample)[:, 0]) for start in starts]
    if (most := max(map(np.sum, defined))) < max(len(sample) / 2, len(model.names)):
        raise UnidentifiedError("the formula is undefined in most rows; check it, or start from a --guess")
    found: list[tuple[float, CurveModel]] = []
    usual = typical_size(model.observed(sample))
    for start, usable in zip(starts, defined, strict=True):
        if usable.sum() == most:
            part = sample.only(usable)
            fitted = solve(model.at(start), part, np.array([0.05 * usual]), "soft_l1", steps=60)
            found.append((error := float(np.mean(np.abs(fitted.residuals(part)))), fitted))
            if is_guessed.all() or error < 1e-7 * usual or _is_linear(model.at(start), fitted, part):
                break
    least = min(error for error, _ in found)
    return next(fitted for error, fitted in found if error <= 1.001 * least + 1e-7 * usual)


def _is_linear(start: CurveModel, fitted: CurveModel, rows: Rows) -> bool:
    """Whether the model is linear in its coefficients, judged by extrapolating back to the start."""
    back = fitted.predicted(rows) + fitted.jacobian(rows) @ (start.values - fitted.values)
    return bool(np.allclose(back, start.predicted(rows), rtol=1e-4)) and any(start.values != fitted.values)


def _remedy(names: list[str]) -> str:
    return "give rows over a wider range, or fewer coefficients (each name that is no column is one)"


def _toml(relation: Relation, estimate: CurveEstimate) -> str:
    """Lines for a custom unit, in which its own signals go by their short names."""
    values = dict(zip(estimate.model.names, rounded(estimate).tolist(), strict=True))
    names = [found for found in _NAME_OR_NUMBER.finditer(relation.text) if not found["call"]]
    text = with_numbers(relation.text, {n.span(): values[n["name"]] for n in names if n["name"] in values})
    if len(owners := {sig.owner(name) for name in names_in(relation.difference) if "." in name}) == 1:
        text = re.sub(rf"\b{re.escape(min(owners))}\.", "", text)
    left, right = (side.strip() for side in re.split("<=|≤|==?", text))
    if relation.sense == "<=" and re.fullmatch(NAME, left):
        lines = toml_lines(["variables", left], {"max": right})
    else:
        lines = toml_lines(["equations"], [text])
    return "\n".join([*range_comments([estimate]), *lines]) + "\n"
