"""The reports of the two pipeline studies: a pipe's diameter, and a corridor's lines."""

from dataclasses import asdict

import numpy as np

from plantdispatch.daemon.report.charts import GREY, INK, Chart
from plantdispatch.daemon.report.page import Headline
from plantdispatch.daemon.report.studies.layout import ResultTable, StudyReport, amount
from plantdispatch.models.base.wording import in_unit
from plantdispatch.models.studies.corridor import Corridor, CorridorAnswer, CorridorStudy, Lines
from plantdispatch.models.studies.pipe_diameter import CapitalCurve, DiameterAnswer, DiameterStudy


def diameter_report(study: DiameterStudy, answer: DiameterAnswer) -> StudyReport:
    name, first = next(iter(answer.models.items()))
    length = f"for {amount(study.length, study.length_unit)}"
    headlines = [
        Headline("Best standard size", amount(first.standard_diameter, study.diameter_unit), name),
        Headline("Total cost", amount(answer.total_cost, study.currency), length),
        _curve(study, answer.capital),
    ]
    headers = ["Variable cost", "Reference", "Its cost", "Least-cost", "Its cost", "Standard", "Its cost"]
    table = ResultTable(
        f"{in_unit('Diameters', study.diameter_unit)} and total costs {length}",
        headers,
        [[name, *asdict(sizing).values()] for name, sizing in answer.models.items()],
    )
    charts = [_costs(study, answer, name) for name in answer.models]
    charts += [_fit(study, answer.capital)] if study.capital.costs else []
    note = "At the reference diameter the fixed and variable costs are equal, which need not be the cheapest."
    figures = asdict(answer) | {"currency": study.currency}
    return StudyReport(study, figures, headlines, [table], charts, [note], answer.warnings)


def _curve(study: DiameterStudy, curve: CapitalCurve) -> Headline:
    formula = f"{curve.a:.6g} * D^{curve.b:.4g} {'-' if curve.c < 0 else '+'} {abs(curve.c):.6g}"
    origin = "as given" if curve.worst_error is None else f"within {curve.worst_error:.1%} of every quote"
    return Headline(f"Capital for each {study.length_unit}", formula, origin)


def _axes(study: DiameterStudy) -> tuple[str, str]:
    cost = in_unit(f"Cost for each {study.length_unit}", study.currency)
    return in_unit("Diameter", study.diameter_unit), cost


def _costs(study: DiameterStudy, answer: DiameterAnswer, name: str) -> Chart:
    sizing, variable = answer.models[name], study.variable_costs[name]
    fixed = answer.capital.times(study.capital_factor)
    marks = {
        "Reference": (sizing.reference_diameter, fixed(sizing.reference_diameter)),
        "Least cost": (sizing.least_cost_diameter, sizing.least_cost / study.length),
        "Best standard size": (sizing.standard_diameter, sizing.standard_cost / study.length),
    }
    marked = [diameter for diameter, _ in marks.values()]
    diameters = np.linspace(min(marked) / 2 ** (1 / max(variable.exponent, 1)), max(marked) * 2, 150).tolist()
    chart = Chart(f"Cost against diameter: {name}", *_axes(study))
    chart.line("Fixed", diameters, map(fixed, diameters), colour=GREY)
    chart.line("Variable", diameters, map(variable, diameters), colour=GREY, dashed=True)
    chart.line("Total", diameters, [fixed(d) + variable(d) for d in diameters], colour=INK)
    for label, (diameter, cost) in marks.items():
        chart.line(label, [diameter], [cost], marked=True)
    return chart


def _fit(study: DiameterStudy, curve: CapitalCurve) -> Chart:
    quoted, costs = study.capital.quotes
    diameters = np.linspace(min(quoted), max(quoted), 100).tolist()
    chart = Chart("Capital cost", *_axes(study)).points("Quotes", quoted, costs)
    return chart.line("Fitted curve", diameters, map(curve, diameters))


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
        study, figures, headlines, [_lines(study, aims)], _corridor_charts(study, answer), notes
    )


def _lines(study: CorridorStudy, aims: dict[str, Lines]) -> ResultTable:
    lengths = [in_unit(label, study.length_unit) for label in ("Trunk", "Supply lines")]
    headers = ["Aim", *lengths, in_unit("Demand served", study.flow_unit), "Cost", "Revenue", "Profit"]
    return ResultTable(
        "Lines from the source", headers, [[aim, *asdict(one).values()] for aim, one in aims.items()]
    )


def _corridor_charts(study: CorridorStudy, answer: CorridorAnswer) -> list[Chart]:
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
