"""A fit as JSON, as text, and as a page with residual plots."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from plantdispatch.daemon.analysis.fit_job import FitRun
from plantdispatch.daemon.report.charts import GREY, INK, Chart, Point
from plantdispatch.daemon.report.page import Page
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.base.wording import in_unit
from plantdispatch.models.fitting.identification import is_narrow
from plantdispatch.models.fitting.model import CONFIDENCE, CurveEstimate, Fit, Trend, factor_column
from plantdispatch.models.fitting.rows import rms

_MOST_POINTS = 2500
_MOST_STEPS_NAMED = 4
_METHODS = {
    "robust": "robust least squares",
    "plain": "plain least squares",
    "capacity": "capacity, along the top rows",
}


class FitReport:
    def __init__(self, run: FitRun) -> None:
        self._run, self._plant = run, run.plant
        self._zone = run.zone
        self._toml = "\n".join(fit.toml for fit in run.fits.values())

    @property
    def warnings(self) -> list[str]:
        """The notes on the files, then each fit's warnings, then the units that were refused."""
        found = list(self._run.notes)
        for name, fit in self._run.fits.items():
            found += [f"{name}: {text}" if self._run.outcomes else text for text in self._warnings(fit)]
        refused = {name: each.reason for name, each in self._run.outcomes.items() if each.status == "refused"}
        return found + [f"{name} is not fitted: {reason}" for name, reason in refused.items()]

    def published(self) -> dict[str, Any]:
        """The JSON object. For a whole plant, coefficients are named UNIT.KEY, and `units` is added."""
        run = self._run
        fits = {name: self._published(fit) for name, fit in run.fits.items()}
        units = {
            name: {"status": o.status, "reason": o.reason} | fits.get(name, {})
            for name, o in run.outcomes.items()
        }
        return {
            "coefficients": {
                sig.join(name, key) if units else key: coefficient
                for name, fit in fits.items()
                for key, coefficient in fit["coefficients"].items()
            },
            "confidence": CONFIDENCE,
            "curves": [curve for fit in fits.values() for curve in fit["curves"]],
            "toml": self._toml,
            "warnings": self.warnings,
        } | ({"units": units} if units else {})

    def text_lines(self) -> Iterator[str]:
        for fit in self._run.fits.values():
            for estimate in fit.estimates:
                table = _coefficient_table(fit, estimate)
                lines = [*columns(table, "<>>><"[: len(table[0])]), "", *self._findings(estimate)]
                yield from (self._title(estimate), *(f"  {line}".rstrip() for line in lines), "")
        if self._run.outcomes:
            yield from (*columns(self._outcome_table(), "<<<"), "")
        yield self._toml.rstrip()

    def page(self) -> Page:
        page = Page(f"Fit of {self._run.subject}", self._run.source)
        for warning in self.warnings:
            page.notice(warning)
        if self._run.outcomes:
            header, *rows = self._outcome_table()
            page.table("Units", header, rows)
        for fit in self._run.fits.values():
            for estimate in fit.estimates:
                page.section(self._title(estimate))
                header, *rows = _coefficient_table(fit, estimate)
                page.table("Coefficients", header, rows)
                page.bullets(self._findings(estimate))
                if len(estimate.rows) > _MOST_POINTS:
                    page.text(f"The charts show a random {_MOST_POINTS:,} of the rows.")
                for chart in self._charts(estimate):
                    page.chart(chart)
        page.section("For the plant file")
        page.code(self._toml)
        return page

    def _published(self, fit: Fit) -> dict[str, Any]:
        return {
            "coefficients": {
                name: {"value": value, "low": low, "high": high, "was": fit.before.get(name)}
                for estimate in fit.estimates
                for name, value, low, high in estimate.intervals
            },
            "curves": [curve for estimate in fit.estimates for curve in self._curves(estimate)],
            "toml": fit.toml,
            "warnings": list(self._warnings(fit)),
        }

    def _curves(self, estimate: CurveEstimate) -> Iterator[dict[str, Any]]:
        errors = rms(estimate.model.residuals(estimate.rows.only(estimate.used)))
        for name, error, held_out in zip(estimate.model.outputs, errors, estimate.held_out_rmse, strict=True):
            yield {
                "output": name,
                "rmse": float(error),
                "held_out_rmse": float(held_out),
                "method": estimate.method,
                "rows": int(estimate.used.sum()),
                "left_out": estimate.left_out,
                "valid_range": estimate.valid_range,
                "trend": self._trend(estimate.trends[name]) if name in estimate.trends else None,
            }

    def _trend(self, trend: Trend) -> dict[str, Any]:
        return {
            "start": self._time(trend.seconds[0]),
            "end": self._time(trend.seconds[-1]),
            "change": trend.change,
            "per_day": trend.per_day,
            "steps": [{"time": self._time(second), "change": size} for second, size in trend.steps],
        }

    def _warnings(self, fit: Fit) -> Iterator[str]:
        yield from fit.warnings
        for estimate in fit.estimates:
            yield from estimate.warnings
            model, rows = estimate.model, estimate.rows.only(estimate.used)
            for name, error in zip(model.outputs, estimate.held_out_rmse, strict=True):
                # The mean of an output that hardly varies is as good as any curve.
                if (
                    model.noise
                    and error > 0.9 * rows.columns[name].std()
                    and not is_narrow(rows.columns[name])
                ):
                    yield f"on held-out rows, the curve predicts {name} little better than its mean does"
            for name, trend in estimate.trends.items():
                yield self._trend_text(f"the most {name}" if estimate.method == "capacity" else name, trend)

    def _trend_text(self, name: str, trend: Trend) -> str:
        first, last = (f"{self._time(second):%Y-%m-%d %H:%M}" for second in trend.seconds[[0, -1]])
        parts = [
            f"{size:+.1%} at once on {self._time(second):%Y-%m-%d %H:%M}" for second, size in trend.steps
        ]
        parts = [f"{len(parts)} sudden steps"] if len(parts) > _MOST_STEPS_NAMED else parts
        parts += [f"{100 * trend.per_day:+.2g}% a day"] if abs(trend.per_day) > 1e-7 else []
        return (
            f"{name} has a trend: in like conditions it changed by {trend.change:+.1%} from {first} to {last}"
            f" ({'; '.join(parts) or 'and back again'}). The cause may be fouling, a wash, a drifting meter"
            " or an input that the curve lacks. The fit describes the end of that time;"
            " --no-trend gives the mean"
        )

    def _findings(self, estimate: CurveEstimate) -> Iterator[str]:
        left_out = ", ".join(f"{count:,} {reason}" for reason, count in estimate.left_out.items())
        yield f"{estimate.used.sum():,} rows used" + (f"; left out: {left_out}" if left_out else "")
        for curve in self._curves(estimate):
            name, unit = curve["output"], f" {self._unit(curve['output'])}".rstrip()
            seen, held_out = (f"{curve[key]:.3g}{unit}" for key in ("rmse", "held_out_rmse"))
            yield f"RMSE of {name}: {seen}; on held-out rows: {held_out}"
        for name, (low, high) in estimate.valid_range.items():
            yield f"Valid for {name} from {low:.5g} to {high:.5g} {self._unit(name)}".rstrip()

    def _outcome_table(self) -> list[list[str]]:
        rows = [[self._label(name), o.status, o.reason or ""] for name, o in self._run.outcomes.items()]
        return [["Unit", "Outcome", "Why"], *rows]

    def _title(self, estimate: CurveEstimate) -> str:
        return f"{', '.join(map(self._label, estimate.model.outputs))}: {_METHODS[estimate.method]}"

    def _label(self, name: str) -> str:
        return self._plant.label(name) if self._plant else name

    def _unit(self, name: str) -> str:
        return self._plant.signals[name].unit if self._plant and name in self._plant.signals else ""

    def _axis(self, name: str) -> str:
        return in_unit(self._label(name), self._unit(name))

    def _time(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, self._zone)

    def _charts(self, estimate: CurveEstimate) -> Iterator[Chart]:
        """Each output's curve, and its residuals against each input and time, which show what it lacks."""
        shown = np.random.default_rng(0).permutation(len(estimate.rows)) < _MOST_POINTS
        model, rows, used = estimate.model, estimate.rows.only(shown), estimate.used[shown]
        factors = set(map(factor_column, model.outputs))
        at_end = replace(rows, columns={name: x for name, x in rows.columns.items() if name not in factors})
        axes: dict[str, list[Point]] = {name: rows.columns[name].tolist() for name in model.noise}
        time = f"Time ({self._zone})"
        if rows.seconds is not None:
            axes[time] = list(map(self._time, rows.seconds.tolist()))
        axes = axes or {"Row": list(range(len(rows)))}
        each = model.observed(rows).T, model.predicted(at_end).T, model.predicted(rows).T
        for output, measured, curve, fitted in zip(model.outputs, *each, strict=True):
            label = self._label(output)
            against = max(
                model.noise, key=lambda n: _covariation(rows.columns[n][used], curve[used]), default=min(axes)
            )
            chart = Chart(f"{label}, measured and fitted", self._axis(against), self._axis(output))
            chart.points("Measured", *_pick(axes[against], measured, used))
            chart.points("Fitted", *_pick(axes[against], curve, used | (len(model.noise) == 1)), colour=INK)
            unused = "Not at full load" if estimate.method == "capacity" else "Outliers"
            yield (
                chart
                if used.all()
                else chart.points(unused, *_pick(axes[against], measured, ~used), colour=GREY)
            )
            if output in estimate.trends:
                shares = [100 * (x / np.where(curve == 0, np.nan, curve) - 1) for x in (measured, fitted)]
                chart = Chart(f"Trend of {label}", time, "Above the fitted curve (%)", height=260)
                chart.points("Measured", *_pick(axes[time], shares[0], used))
                yield chart.line("Trend", *_pick(axes[time], shares[1], used), colour=INK)
            for name, values in axes.items():
                title = f"Residual of {label} against {'time' if name == time else self._label(name)}"
                chart = Chart(
                    title, self._axis(name), in_unit("Measured less fitted", self._unit(output)), 260
                )
                yield chart.points("", *_pick(values, measured - fitted, used))


def _coefficient_table(fit: Fit, estimate: CurveEstimate) -> list[list[str]]:
    """The fitted values and their intervals, with a header row."""
    table = [["Coefficient", "Fitted", f"{CONFIDENCE:.0%} interval", "In the file", "Meaning"]]
    for name, value, low, high in estimate.intervals:
        was = f"{fit.before[name]:.6g}" if name in fit.before else ""
        table.append([name, f"{value:.6g}", f"{low:.5g} to {high:.5g}", was, fit.meanings.get(name, "")])
    filled = [place for place in range(len(table[0])) if any(row[place] for row in table[1:])]
    return [[row[place] for place in filled] for row in table]


def _covariation(first: Floats, second: Floats) -> float:
    return float(abs(np.mean((first - first.mean()) * (second - second.mean()))) / (first.std() or np.inf))


def _pick(x: list[Point], y: Floats, rows: Flags) -> tuple[list[Point], list[float]]:
    return [x[row] for row in np.flatnonzero(rows)], y[rows].tolist()
