"""The report of a gas network study."""

from dataclasses import asdict

from plantdispatch.daemon.report.charts import GREY, Chart
from plantdispatch.daemon.report.page import Cell, Headline
from plantdispatch.daemon.report.studies.layout import ResultTable, StudyReport, amount, proof
from plantdispatch.models.base.wording import in_unit
from plantdispatch.models.studies.gas_network.model import NetworkAnswer, NetworkEvaluation, PipeRun
from plantdispatch.models.studies.gas_network.schema import NetworkStudy

_RUN_HEADERS = ["From", "Pipe", "Length (m)", "Flow (m³/h)", "Pressure (bar)", "Pipe cost"]


def network_report(study: NetworkStudy, answer: NetworkAnswer) -> StudyReport:
    best, compared = answer.best, answer.compared
    headlines = [
        Headline("Total cost", amount(best.total_cost, study.currency), proof(answer.status, answer.gap))
    ]
    layouts = {"Best layout": best}
    if compared:
        layouts["Compared layout"] = compared
        remark = "breaks limits" if compared.violations else "meets every limit"
        headlines.append(Headline("Compared layout", amount(compared.total_cost, study.currency), remark))
    warnings = [f"in the compared layout, {fault}" for fault in (compared.violations if compared else ())]
    warnings += [] if study.pressures else ["there is no [pressures] table, so pressure is ignored"]
    charts = [_costs(study, layouts), *([_pressures(best)] if study.pressures else [])]
    tables = [_stations(best), _consumers(best)]
    return StudyReport(study, _figures(study, answer), headlines, tables, charts, _notes(study), warnings)


def _figures(study: NetworkStudy, answer: NetworkAnswer) -> dict[str, object]:
    return {
        "status": answer.status,
        "gap": answer.gap,
        **asdict(answer.best),
        "compared": asdict(answer.compared) if answer.compared else None,
        "weymouth_constant": study.gas.constant if study.pressures else None,
        "currency": study.currency,
        "seconds": answer.seconds,
    }


def _notes(study: NetworkStudy) -> list[str]:
    equation = f"inlet^2 - outlet^2 = {study.gas.constant:.5g} * length * flow^2 / diameter^(16/3)"
    checked = (
        "Pressures are absolute, at each pipe's far end, and within their limits by Weymouth's equation:"
    )
    return [checked, f"{equation}, in bar, m, m³/h and mm."] if study.pressures else []


def _cells(run: PipeRun) -> list[Cell]:
    return [run.start, run.pipe, run.length, run.flow, run.pressure, run.cost]


def _stations(layout: NetworkEvaluation) -> ResultTable:
    rows = [[site, s.type, s.cost, *_cells(s.feeder)] for site, s in layout.stations.items()]
    return ResultTable("Stations", ["Site", "Type", "Cost", *_RUN_HEADERS], rows)


def _consumers(layout: NetworkEvaluation) -> ResultTable:
    rows = [[name, *_cells(run)] for name, run in layout.consumers.items()]
    return ResultTable("Consumers", ["Consumer", *_RUN_HEADERS], rows)


def _costs(study: NetworkStudy, layouts: dict[str, NetworkEvaluation]) -> Chart:
    chart = Chart("Where the money goes", "", in_unit("Cost", study.currency), stacked=True, categories=True)
    for part in next(iter(layouts.values())).costs:
        chart.bars(part.capitalize(), layouts, [layout.costs[part] for layout in layouts.values()])
    return chart


def _pressures(layout: NetworkEvaluation) -> Chart:
    ends = [*((site, station.feeder) for site, station in layout.stations.items()), *layout.consumers.items()]
    labels = [f"{run.start} to {end}" for end, run in ends]
    chart = Chart("Pressure at the far end of each pipe", "", "bar absolute", categories=True)
    chart.bars("Pressure", labels, [run.pressure for _, run in ends])
    return chart.bars("Least allowed", labels, [run.min_pressure for _, run in ends], colour=GREY)
