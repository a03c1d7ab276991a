"""Costs and savings by month, and the indices of Yokoyama's thesis."""

from collections.abc import Iterator, Mapping

from plantdispatch.daemon.replay.aggregation.published import (
    PRIMARY_ENERGY,
    Investment,
    main_reference,
    references,
    total_cost_reduction,
)
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.replay.aggregation.wording import tally_name
from plantdispatch.daemon.report.charts import SCENARIO_COLOURS, SCENARIO_NAMES, Chart
from plantdispatch.daemon.report.page import Cell, Page
from plantdispatch.models.base.wording import in_unit, per_cent, whole
from plantdispatch.models.plant.description import amount_unit
from plantdispatch.models.savings.totals import COST, OPTIMAL, Compared, Key, Totals

_MEASURED: dict[str, Key] = {
    "Actual cost": "actual_cost",
    "Achieved savings": "achieved_savings",
    "Remaining savings": "remaining_savings",
    "Uncertainty (±)": "uncertainty",
    "Metered cost": "metered_cost",
}


def add_months(page: Page, summary: Summary) -> None:
    page.section("Costs and savings")
    ways, currency = references(summary.totals), summary.plant.currency
    costs: dict[str, Key] = {OPTIMAL: "optimal_cost", **{w: (COST, OPTIMAL, w, "reference") for w in ways}}
    savings: dict[str, Key] = {way: Compared(COST, OPTIMAL, way) for way in ways}
    if not ways:
        page.text(
            "There is no baseline to compare with, so no savings are shown. Add [baseline] to the plant file."
        )
    if ways and len(summary.months) > 1:
        page.chart(
            _by_month("Modelled savings of the advice by month, against each baseline", summary, savings)
        )
    if len(summary.months) > 1:
        page.chart(_by_month("Cost by month", summary, costs))
    columns = {"Cost with the advice": costs[OPTIMAL]}
    for way in ways:
        columns |= {
            f"{SCENARIO_NAMES[way]}: cost": costs[way],
            f"{SCENARIO_NAMES[way]}: modelled savings": savings[way],
        }
    _month_table(page, in_unit("Costs and modelled savings", currency), summary, columns, "optimal_cost")
    if short := [w for w in ways if summary.totals.hours_of(savings[w]) < summary.totals.hours * (1 - 1e-9)]:
        hours = ", ".join(
            f"{SCENARIO_NAMES[w]} {whole(summary.totals.hours_of(savings[w]))} h" for w in short
        )
        page.text(
            f"A baseline counts only in the hours in which it and the advice meet the demands: {hours}."
        )
    if summary.totals.get("actual_cost") is not None:
        title = in_unit("The plant as it was measured, priced by the model", currency)
        _month_table(page, title, summary, _MEASURED, "actual_cost")


def _by_month(title: str, summary: Summary, keys: Mapping[str, Key]) -> Chart:
    chart = Chart(title, y_title=summary.plant.currency, categories=True)
    for way, key in keys.items():
        amounts = [totals.get(key) for totals in summary.months.values()]
        chart.bars(SCENARIO_NAMES[way], summary.months, amounts, colour=SCENARIO_COLOURS[way])
    return chart


def _month_table(page: Page, title: str, summary: Summary, columns: Mapping[str, Key], covered: Key) -> None:
    months = {**summary.months, "Total": summary.totals} if len(summary.months) > 1 else summary.months
    rows = [
        [month, whole(totals.hours_of(covered)), *(whole(totals.get(key)) for key in columns.values())]
        for month, totals in months.items()
    ]
    page.table(title, ["Month", "Hours", *columns], rows, total=len(months) > 1)


def add_indices(page: Page, summary: Summary, investment: Investment | None) -> None:
    page.section("Indices")
    plant, totals = summary.plant, summary.totals
    emissions = [name for name in plant.tallies if name != PRIMARY_ENERGY]
    if ways := references(totals):
        headers = ["Against", "Hours", "Running cost reduction (6.32)", "Primary energy saving (6.30)"]
        kinds = [COST, PRIMARY_ENERGY, *emissions]
        rows = [
            [
                SCENARIO_NAMES[way],
                whole(totals.hours_of(Compared(COST, OPTIMAL, way))),
                *(per_cent(totals.reduction(Compared(kind, OPTIMAL, way))) for kind in kinds),
            ]
            for way in ways
        ]
        reductions = [f"{tally_name(name)} reduction" for name in emissions]
        page.table("The advice against each baseline", [*headers, *reductions], rows)
    page.table("The advised operation", ["Index", "Value", "Meaning"], _own_indices(summary, investment))
    page.text(
        "The numbers in brackets are equations in Ryohei Yokoyama's thesis on combined heat and power."
        " Load factors (6.28) stand under Units."
    )


def _own_indices(summary: Summary, investment: Investment | None) -> Iterator[list[Cell]]:
    plant, totals = summary.plant, summary.totals
    yield [
        in_unit("Running cost (6.33)", plant.currency),
        whole(totals.get("optimal_cost")),
        "Over all solved hours",
    ]
    if tally := plant.tallies.get(PRIMARY_ENERGY):
        title = in_unit("Primary energy (6.31)", amount_unit(tally.unit))
        yield [title, whole(totals.get((PRIMARY_ENERGY, OPTIMAL))), "By the factors in the plant file"]
    else:
        yield ["Primary energy (6.31)", None, "Needs [primary_energy] in the plant file"]
    for bus, discard in summary.discards.items():
        unit = amount_unit(plant.buses[bus].unit)
        meaning = (
            f"{whole(discard.vented)} {unit} vented, of {whole(discard.recovered)} {unit} recovered from CHP"
        )
        yield [f"Heat discard ratio of {plant.label(bus, 'buses')} (6.29)", per_cent(discard.ratio), meaning]
    yield [
        "Total cost reduction (6.34)",
        per_cent(total_cost_reduction(totals, investment)),
        _capital(totals, investment),
    ]


def _capital(totals: Totals, investment: Investment | None) -> str:
    if investment is None or (against := main_reference(totals)) is None:
        return "Running and capital cost together. Needs a baseline, --investment and --reference-investment"
    return (
        f"An investment of {whole(investment.plant)} against {whole(investment.reference)} for"
        f" {SCENARIO_NAMES[against]}, repaid over {investment.years:g} years"
        f" at {per_cent(100 * investment.interest)}"
    )
