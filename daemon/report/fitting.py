"""A fit as JSON, as text, and as a page with residual plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plantdispatch.daemon.report.charts import GREY, Chart, Point
from plantdispatch.daemon.report.page import Page
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.base.time import moment_of
from plantdispatch.models.fitting.model import CONFIDENCE, CurveEstimate, Fit
from plantdispatch.models.fitting.rows import rms

_MOST_POINTS = 2500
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
    """The fitted values and their intervals, with a header row."""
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


def fit_page(fit: Fit, subject: str, source: str) -> Page:
    page = Page(f"Fit of {subject}", source)
    for warning in warnings_of(fit):
        page.notice(warning)
    for estimate in fit.estimates:
        page.section(title_of(estimate))
        header, *rows = coefficient_table(fit, estimate)
        page.table("Coefficients", header, rows)
        page.bullets(findings(estimate))
        if len(estimate.rows) > _MOST_POINTS:
            page.text(f"The charts show a random {_MOST_POINTS:,} of the rows.")
        for chart in _charts(estimate):
            page.chart(chart)
    page.section("For the plant file")
    page.code(fit.toml)
    return page


def _charts(estimate: CurveEstimate) -> Iterator[Chart]:
    """Each output's curve, and its residuals against each input and time, which show what the curve lacks."""
    shown = np.random.default_rng(0).permutation(len(estimate.rows)) < _MOST_POINTS
    model, rows, used = estimate.model, estimate.rows.only(shown), estimate.used[shown]
    unused = "not at full load" if estimate.method == "capacity" else "outliers"
    axes: dict[str, list[Point]] = {name: rows.columns[name].tolist() for name in model.noise}
    if rows.seconds is not None:
        axes["time (UTC)"] = [moment_of(1000 * second) for second in rows.seconds]
    for output, measured, fitted in zip(
        model.outputs, model.observed(rows).T, model.predicted(rows).T, strict=True
    ):
        against = max(
            model.noise, key=lambda name: _covariation(rows.columns[name][used], fitted[used]), default="row"
        )
        along = axes.get(against) or list(range(len(rows)))
        chart = Chart(f"{output}, measured and fitted", against, output)
        chart.points("measured", *_pick(along, measured, used)).points(
            "fitted", *_pick(along, fitted, used | (len(model.noise) == 1))
        )
        yield chart.points(unused, *_pick(along, measured, ~used), colour=GREY) if not used.all() else chart
        for name, values in (axes or {against: along}).items():
            chart = Chart(f"Residual of {output} against {name}", name, "measured less fitted", height=260)
            yield chart.points("", *_pick(values, measured - fitted, used))


def _covariation(first: Floats, second: Floats) -> float:
    return float(abs(np.mean((first - first.mean()) * (second - second.mean()))) / (first.std() or np.inf))


def _pick(x: list[Point], y: Floats, rows: Flags) -> tuple[list[Point], list[float]]:
    return [x[row] for row in np.flatnonzero(rows)], y[rows].tolist()
