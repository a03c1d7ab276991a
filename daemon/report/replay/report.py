"""The replay report: its headlines, the order of its sections, and how far its data can be trusted."""

from collections.abc import Iterator

import numpy as np

from plantdispatch.daemon.replay.aggregation.logbook import LogColumn
from plantdispatch.daemon.replay.aggregation.published import Investment, references
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.replay.aggregation.wording import conditions, figure_rows, period
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.report.charts import SCENARIO_NAMES
from plantdispatch.daemon.report.page import Cell, Headline, Page
from plantdispatch.daemon.report.replay.dispatch import add_bottlenecks, add_dispatch, add_prices, add_units
from plantdispatch.daemon.report.replay.model_checks import add_model_checks
from plantdispatch.daemon.report.replay.money import add_indices, add_months
from plantdispatch.daemon.report.replay.views import views_of
from plantdispatch.models.advice.plant_words import plant_words, tag_name
from plantdispatch.models.base.time import local_text
from plantdispatch.models.base.wording import per_cent, whole
from plantdispatch.models.savings.scenario import suitable_policies
from plantdispatch.models.savings.totals import COST, OPTIMAL, Compared

MODELLED = (
    "These costs and savings are modelled. They come from the plant's model, run over recorded demands,"
    " prices and weather, and are not read from bills."
)
_TERMS = (
    "Optimal cost: the advised operation.",
    "Baseline cost: the cheapest operation that keeps to the plant's usual rules, without advice.",
    "Actual cost: the measured setpoints, priced by the same model, as the meters have corrected it."
    " What error remains in it is in the stated uncertainty.",
    "Modelled savings: what following all of the advice would have saved. They need no meters, and are not"
    " money that was saved.",
    "Each figure is summed over the hours in which it is known. Nothing is scaled up to fill a gap.",
)


def replay_report(
    summary: Summary, origin: str, options: ReplayOptions, investment: Investment | None
) -> Page:
    """Return the whole report of a replay. `origin` names its data."""
    plant = summary.plant
    page = Page(f"{plant.name}: replay report", period(summary))
    page.headlines(_headlines(summary))
    page.notice(" ".join([MODELLED, *conditions(summary, options)]))
    if unbalanced := summary.statuses["unbalanced"]:
        page.notice(
            f"In {unbalanced:,} interval(s) the plant could not meet its demands. Their costs cover only what"
            " was served, and no savings are counted for them."
        )
    add_months(page, summary)
    add_indices(page, summary, investment)
    if suitable_policies(plant) and not options.policies:
        page.text("To compare with conventional, heat-following and power-following too, add --compare all.")
    views = views_of(summary)
    add_dispatch(page, summary, views)
    add_units(page, summary, views)
    add_prices(page, summary, views)
    add_bottlenecks(page, summary)
    add_model_checks(page, summary)
    add_data_quality(page, summary)
    page.section("All totals")
    rows = [[row.meaning, whole(row.amount), row.unit, row.hours] for row in figure_rows(summary, investment)]
    page.table("", ["Figure", "Total", "Unit", "Hours covered"], rows)
    page.bullets([*_TERMS, f"Data: {origin}. Plant file version: {plant.version}."])
    return page


def _headlines(summary: Summary) -> Iterator[Headline]:
    totals = summary.totals

    def money(amount: float | None) -> str:
        return f"{whole(amount)} {summary.plant.currency}"

    for scenario in references(totals)[:1]:
        compared = Compared(COST, OPTIMAL, scenario)
        share = f"{share} against" if (share := per_cent(totals.reduction(compared))) else "Against"
        against = SCENARIO_NAMES[scenario][0].lower() + SCENARIO_NAMES[scenario][1:]
        remark = f"{share} {against}, over {whole(totals.hours_of(compared))} h"
        yield Headline("Modelled savings", money(totals.get(compared)), remark)
    for key, label in (("achieved_savings", "Achieved savings"), ("remaining_savings", "Still on the table")):
        if (amount := totals.get(key)) is not None:
            doubt = f"± {money(totals.get('uncertainty'))}, " if totals.get("uncertainty") else ""
            yield Headline(
                f"{label} (modelled)", money(amount), f"{doubt}over {whole(totals.hours_of(key))} h"
            )
    yield Headline("Cost with the advice", money(totals.get("optimal_cost")), f"over {whole(totals.hours)} h")
    covered = 100 * totals.hours / (totals.hours + totals.skipped_hours)
    skipped = f"{summary.intervals:,} intervals solved, {summary.skipped:,} skipped"
    yield Headline(
        "Time replayed", per_cent(min(covered, 99.9) if summary.skipped else covered) or "", skipped
    )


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
                [
                    plant_words(summary.plant, kind.text),
                    kind.intervals,
                    whole(kind.hours),
                    local_text(kind.first, zone),
                ]
                for kind in kinds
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
    label, tag = summary.plant.label(name), tag_name(summary.plant, name)
    return [
        f"{label} ({tag})" if tag and tag != name else label,
        summary.plant.signals[name].unit,
        *spread,
        *flaws,
    ]


def _add_forecasts(page: Page, summary: Summary) -> None:
    rows: list[list[Cell]] = [
        [
            summary.plant.label(s.input),
            s.method,
            s.lead_hours,
            s.count,
            s.mean_absolute_error,
            s.bias,
            s.persistence_error,
        ]
        for s in summary.forecasts
    ]
    if rows:
        headers = ["Input", "From", "Hours ahead", "Forecasts", "Mean error", "Bias", "Error of no change"]
        page.table("Forecasts, in each input's unit", headers, rows)
