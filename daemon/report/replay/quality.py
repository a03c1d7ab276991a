"""How far the data can be trusted."""

import numpy as np

from plantdispatch.daemon.replay.aggregation.logbook import LogColumn
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.report.page import Cell, Page
from plantdispatch.models.base.time import local_text
from plantdispatch.models.base.wording import whole

_MOST_NOTES = 60


def add_data_quality(page: Page, summary: Summary) -> None:
    """Add the inputs' ranges and faults, the skipped hours, the warnings and the forecast errors."""
    page.section("Data quality")
    totals = summary.totals
    page.text(
        f"{whole(totals.hours)} h were solved, and {whole(totals.skipped_hours)} h were skipped."
        " Skipped hours are in no total."
    )
    signals = dict.fromkeys([*summary.plant.inputs, *summary.bad_hours, *summary.stand_in_hours])
    rows = [_signal_row(summary, name) for name in signals if name in summary.plant.signals]
    headers = ["Signal", "Unit", "Lowest", "Mean", "Highest", "Hours bad or missing", "Hours with a stand-in"]
    page.table("Inputs, and measurements that had faults", headers, rows)
    for title, occurrences in (
        ("Skipped", summary.skips),
        ("Demands that could not be balanced", summary.imbalances),
        ("Warnings", summary.warnings),
    ):
        if kinds := occurrences.longest_first():
            zone = summary.plant.timezone
            rows = [
                [kind.text, kind.intervals, whole(kind.hours), local_text(kind.first, zone)] for kind in kinds
            ]
            page.table(title, ["Cause", "Intervals", "Hours", "First at"], rows)
    if notes := summary.notes:
        page.text("While the files were read:")
        page.bullets(
            notes[:_MOST_NOTES] + [f"and {len(notes) - _MOST_NOTES} more"] * (len(notes) > _MOST_NOTES)
        )
    if summary.weights:
        rows = [[f"{day:%a %Y-%m-%d}", weight] for day, weight in summary.weights.items()]
        page.table("Representative days", ["Day", "Counts for (days)"], rows)
    _add_forecasts(page, summary)


def _signal_row(summary: Summary, name: str) -> list[Cell]:
    spread: list[Cell] = [None] * 3
    if name in summary.plant.inputs:
        values = summary.log.means[LogColumn("signal", name)]
        figures = (values.min(), np.average(values, weights=summary.log.hours), values.max())
        spread = [float(f"{figure:.4g}") for figure in figures]
    flaws = (whole(hours.get(name, 0.0)) for hours in (summary.bad_hours, summary.stand_in_hours))
    return [name, summary.plant.signals[name].unit, *spread, *flaws]


def _add_forecasts(page: Page, summary: Summary) -> None:
    rows: list[list[Cell]] = [
        [s.input, s.method, s.lead_hours, s.count, s.mean_absolute_error, s.bias, s.persistence_error]
        for s in summary.forecasts
    ]
    if rows:
        headers = ["Input", "From", "Hours ahead", "Forecasts", "Mean error", "Bias", "Error of no change"]
        page.table("Forecasts, in each input's unit", headers, rows)
