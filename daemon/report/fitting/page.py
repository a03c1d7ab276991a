"""A fit as one HTML page, with its residual plots."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from plantdispatch.daemon.report.charts import GREY, Chart, Point
from plantdispatch.daemon.report.fitting.summary import coefficient_table, findings, title_of, warnings_of
from plantdispatch.daemon.report.page import Page
from plantdispatch.models.fitting.arrays import Floats, Mask
from plantdispatch.models.fitting.model import CurveEstimate, Fit

_MOST_POINTS = 2500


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
    """A pattern in the residuals shows what the curve lacks: a bend, another input, or drift over time."""
    shown = np.random.default_rng(0).permutation(len(estimate.rows)) < _MOST_POINTS
    model, rows, used = estimate.model, estimate.rows.only(shown), estimate.used[shown]
    unused = "not at full load" if estimate.method == "capacity" else "outliers"
    axes: dict[str, list[Point]] = {name: rows.columns[name].tolist() for name in model.noise}
    if rows.seconds is not None:
        axes["time (UTC)"] = [datetime.fromtimestamp(second, UTC) for second in rows.seconds]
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


def _pick(x: list[Point], y: Floats, rows: Mask) -> tuple[list[Point], list[float]]:
    return [x[row] for row in np.flatnonzero(rows)], y[rows].tolist()
