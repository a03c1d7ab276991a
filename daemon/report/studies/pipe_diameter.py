"""A pipe diameter study's answer, laid out."""

from dataclasses import asdict

import numpy as np

from plantdispatch.daemon.report.charts import GREY, INK, Chart
from plantdispatch.daemon.report.page import Headline
from plantdispatch.daemon.report.studies.layout import ResultTable, StudyReport, amount
from plantdispatch.models.base.wording import in_unit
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
    return StudyReport(study.kind, study.name, figures, headlines, [table], charts, [note], answer.warnings)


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
