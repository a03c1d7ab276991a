"""A corridor study's answer, laid out."""

from dataclasses import asdict

import numpy as np

from plantdispatch.daemon.report.charts import GREY, Chart
from plantdispatch.daemon.report.page import Headline
from plantdispatch.daemon.report.studies.layout import ResultTable, StudyReport, amount
from plantdispatch.models.base.wording import in_unit
from plantdispatch.models.studies.corridor import Corridor, CorridorAnswer, CorridorStudy, Lines


def corridor_report(study: CorridorStudy, answer: CorridorAnswer) -> StudyReport:
    aims = {"Least cost": answer.least_cost}
    headlines = [Headline("Least cost to serve everyone", amount(answer.total_cost, study.currency))]
    if best := answer.most_profitable:
        aims["Most profit"] = best
        reach = f"with lines {amount(best.reach, study.length_unit)} long"
        headlines.append(Headline("Most profit", amount(best.profit or 0.0, study.currency), reach))
    notes = []
    if answer.equally_profitable_reach is not None:
        reach = amount(answer.equally_profitable_reach, study.length_unit)
        notes.append(f"Lines that reach {reach} earn just the same; the shorter are shown.")
    figures = asdict(answer) | {"currency": study.currency}
    return StudyReport(
        study.kind, study.name, figures, headlines, [_lines(study, aims)], _charts(study, answer), notes
    )


def _lines(study: CorridorStudy, aims: dict[str, Lines]) -> ResultTable:
    lengths = [in_unit(label, study.length_unit) for label in ("Trunk", "Supply lines")]
    headers = ["Aim", *lengths, in_unit("Demand served", study.flow_unit), "Cost", "Revenue", "Profit"]
    return ResultTable(
        "Lines from the source", headers, [[aim, *asdict(one).values()] for aim, one in aims.items()]
    )


def _charts(study: CorridorStudy, answer: CorridorAnswer) -> list[Chart]:
    corridor, least = Corridor(study), answer.least_cost
    distance = in_unit("Distance from the source", study.length_unit)
    flow = Chart("Flow along the least-cost lines", distance, in_unit("Flow", study.flow_unit))
    parts = {"Trunk": (0.0, least.trunk_length), "Supply lines": (least.trunk_length, least.reach)}
    for name, (start, end) in parts.items():
        places = [start, *(edge for edge in corridor.edges if start < edge < end), end]
        flow.line(name, places, [least.demand_served - corridor.demand_before(x) for x in places])
    flow.line("Break-even flow", [0, least.reach], [corridor.break_even] * 2, colour=GREY, dashed=True)
    if (best := answer.most_profitable) is None:
        return [flow]
    reaches = sorted({*np.linspace(0, corridor.end, 200).tolist(), best.reach})
    profit = Chart("Profit against how far the lines reach", distance, in_unit("Profit", study.currency))
    profit.line("Profit", reaches, [corridor.cheapest(reach).profit for reach in reaches])
    return [flow, profit.line("Most profit", [best.reach], [best.profit], marked=True)]
