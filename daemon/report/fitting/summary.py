"""A fit as JSON and as text."""

from collections.abc import Iterator
from typing import Any

from plantdispatch.daemon.support.text import columns
from plantdispatch.models.fitting.arrays import rms
from plantdispatch.models.fitting.model import CONFIDENCE, CurveEstimate, Fit

_METHODS = {
    "robust": "robust least squares",
    "plain": "plain least squares",
    "capacity": "capacity, along the top rows",
}


def published(fit: Fit) -> dict[str, Any]:
    curves = [curve for estimate in fit.estimates for curve in _curves(estimate)]
    coefficients = {
        name: {"value": value, "low": low, "high": high, "was": fit.before.get(name)}
        for estimate in fit.estimates
        for name, value, low, high in estimate.intervals
    }
    return {
        "coefficients": coefficients,
        "confidence": CONFIDENCE,
        "curves": curves,
        "toml": fit.toml,
        "warnings": warnings_of(fit),
    }


def warnings_of(fit: Fit) -> list[str]:
    warnings = [*fit.warnings]
    for estimate in fit.estimates:
        warnings += estimate.warnings
        model, rows = estimate.model, estimate.rows.only(estimate.used)
        for name, scatter, error in zip(
            model.outputs, model.observed(rows).std(axis=0), estimate.held_out_rmse, strict=True
        ):
            if model.noise and error > 0.9 * scatter > 0:
                warnings.append(
                    f"on held-out rows, the curve predicts {name} little better than its mean does"
                )
    return warnings


def title_of(estimate: CurveEstimate) -> str:
    return f"{', '.join(estimate.model.outputs)}: {_METHODS[estimate.method]}"


def coefficient_table(fit: Fit, estimate: CurveEstimate) -> list[list[str]]:
    """With its header."""
    table = [["Coefficient", "Fitted", f"{CONFIDENCE:.0%} interval", "In the file", "Meaning"]]
    for name, value, low, high in estimate.intervals:
        was = f"{fit.before[name]:.6g}" if name in fit.before else ""
        table.append([name, f"{value:.6g}", f"{low:.5g} to {high:.5g}", was, fit.meanings.get(name, "")])
    filled = [place for place in range(len(table[0])) if any(row[place] for row in table[1:])]
    return [[row[place] for place in filled] for row in table]


def findings(estimate: CurveEstimate) -> Iterator[str]:
    left_out = ", ".join(f"{count:,} {reason}" for reason, count in estimate.left_out.items())
    yield f"{estimate.used.sum():,} rows used" + (f"; left out: {left_out}" if left_out else "")
    for curve in _curves(estimate):
        yield "RMSE of {output}: {rmse:.3g}; on held-out rows: {held_out_rmse:.3g}".format_map(curve)
    for name, (low, high) in estimate.valid_range.items():
        yield f"Valid for {name} from {low:.5g} to {high:.5g}"


def text_lines(fit: Fit) -> Iterator[str]:
    for estimate in fit.estimates:
        table = coefficient_table(fit, estimate)
        lines = [*columns(table, "<>>><"[: len(table[0])]), "", *findings(estimate)]
        yield from (title_of(estimate), *(f"  {line}".rstrip() for line in lines), "")
    yield fit.toml.rstrip()


def _curves(estimate: CurveEstimate) -> list[dict[str, Any]]:
    errors = rms(estimate.model.residuals(estimate.rows.only(estimate.used)))
    shared = {
        "method": estimate.method,
        "rows": int(estimate.used.sum()),
        "left_out": estimate.left_out,
        "valid_range": estimate.valid_range,
    }
    return [
        {"output": name, "rmse": float(error), "held_out_rmse": float(held_out), **shared}
        for name, error, held_out in zip(estimate.model.outputs, errors, estimate.held_out_rmse, strict=True)
    ]
