"""The report's check of the plant file against the records."""

from plantdispatch.daemon.replay.aggregation.model_checks import CheckedPart
from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.report.charts import GREY, Chart
from plantdispatch.daemon.report.page import Cell, Page
from plantdispatch.models.base.wording import in_unit, whole
from plantdispatch.models.plant.description import Plant

_MOST_CHARTS = 6
_TERMS = (
    "NMBE is the mean of measured less modelled, and CV(RMSE) the root mean square of that difference."
    " Both are shares of the mean measured. For a header, modelled is its metered use and measured"
    " its metered supply. A flow with no meter of its own is measured through the other meters."
)


def add_model_checks(page: Page, summary: Summary) -> None:
    """Add each curve and header beside its meters, the corrections over time, and what they cost."""
    plant, parts = summary.plant, summary.model_checks.parts
    if not parts:
        return
    page.section("Model against meters")
    findings = [f"{part.finding}." for part in parts if part.finding]
    if findings:
        page.bullets(findings)
    else:
        page.text("Nothing was corrected." if plant.adaptation.enabled else "Corrections are switched off.")
    headers = ["Part", "Unit", "Hours", "Modelled", "Measured", "NMBE", "CV(RMSE)"]
    headers += ["NMBE, corrected", "CV(RMSE), corrected"]
    page.table("The plant file, and the corrected model", headers, [_fit_row(part) for part in parts])
    page.text(_TERMS)
    corrected = [part for part in parts if any(check.correction for _, check in part.points)]
    if corrected:
        money = [in_unit("Cost an hour", plant.currency), in_unit("Cost in all", plant.currency)]
        headers = ["Part", "Status", "Correction at the end", "Trend a day", *money]
        page.table("Corrections", headers, [_correction_row(part) for part in corrected])
        page.chart(_corrections_chart(plant, corrected))
    for part in [part for part in parts if part.filed.weight and part.last.part != "capacity"][:_MOST_CHARTS]:
        page.chart(_parity_chart(plant, part))


def _fit_row(part: CheckedPart) -> list[Cell]:
    means = (None if x is None else float(f"{x:.4g}") for x in (part.mean_modelled, part.mean_observed))
    errors = (
        x for sums in (part.filed, part.corrected) for x in (_signed(sums.nmbe), _signed(sums.cv_rmse, ""))
    )
    return [part.last.label, part.last.unit, whole(part.filed.weight), *means, *errors]


def _correction_row(part: CheckedPart) -> list[Cell]:
    last, total = part.last, part.cost if part.costed_hours else None
    trend = _signed(last.trend_per_day, decimals=2)
    return [last.label, last.status, _signed(last.correction), trend, whole(part.cost_per_hour), whole(total)]


def _corrections_chart(plant: Plant, parts: list[CheckedPart]) -> Chart:
    chart = Chart("Corrections in force", y_title="% of the file's figure")
    for part in parts:
        times = [time.astimezone(plant.timezone) for time, _ in part.points]
        chart.steps(part.last.label, times, [100 * check.correction for _, check in part.points])
    return chart


def _parity_chart(plant: Plant, part: CheckedPart) -> Chart:
    pairs = [
        (c.modelled, c.observed) for _, c in part.points if c.modelled is not None and c.observed is not None
    ]
    ends = [extreme((x for pair in pairs for x in pair), default=0.0) for extreme in (min, max)]
    title, unit = f"{part.last.label}: measured against modelled", part.last.unit
    chart = Chart(title, in_unit("Modelled by the file", unit), in_unit("Measured", unit), height=260)
    chart.points("Intervals", [pair[0] for pair in pairs], [pair[1] for pair in pairs])
    return chart.line("As filed", ends, ends, colour=GREY, dashed=True)


def _signed(share: float | None, sign: str = "+", decimals: int = 1) -> str | None:
    return None if share is None else f"{round(100 * share, decimals) + 0.0:{sign}.{decimals}f}%"
