"""The report of an equipment study."""

from dataclasses import asdict

import numpy as np

from plantdispatch.daemon.analysis.study_job import EquipmentAnswer
from plantdispatch.daemon.report.charts import Chart
from plantdispatch.daemon.report.page import Cell, Headline
from plantdispatch.daemon.report.studies.layout import ResultTable, StudyReport, amount, proof
from plantdispatch.models.base.wording import in_unit, precise
from plantdispatch.models.studies.equipment.families import Family
from plantdispatch.models.studies.equipment.schema import EquipmentStudy, FamilyTable
from plantdispatch.models.studies.equipment.selection import RankedDesign, Selection

_MOST_MODES_SHOWN = 16


def equipment_report(study: EquipmentStudy, answer: EquipmentAnswer) -> StudyReport:
    selection, families = answer.selection, answer.catalogue.families
    currency, fitted = answer.catalogue.plant.currency, {name: asdict(f) for name, f in families.items()}
    figures = asdict(selection) | {"families": fitted, "currency": currency}
    tables = [_designs(selection, currency), *_comparison(selection), _operation(selection)]
    tables += [_members(name, study.families[name], family) for name, family in families.items()]
    charts = [_differences(selection, currency), *_running_hours(selection.designs[0])]
    charts += [_curves(name, study.families[name], family) for name, family in families.items()]
    notes, warnings = [_work(selection)], answer.warnings + selection.warnings
    return StudyReport(study, figures, _headlines(selection, currency), tables, charts, notes, warnings)


def _headlines(selection: Selection, currency: str) -> list[Headline]:
    best = selection.designs[0]
    headlines = [
        Headline("Best design", _described(best)),
        Headline(
            "Total for a year", amount(best.total_cost, currency), proof(selection.status, selection.gap)
        ),
    ]
    if best.saving is not None:
        headlines.append(Headline("Saving on the existing plant", amount(best.saving, currency), "a year"))
    if best.payback_years is not None and best.investment:
        spent = f"on {amount(best.investment, currency)}"
        headlines.append(Headline("Payback", f"{best.payback_years:.3g} years", spent))
    if selection.existing_fault:
        headlines.append(Headline("Existing plant", "no comparison", f"it {selection.existing_fault}"))
    return headlines


def _counted(counts: dict[str, int]) -> list[str]:
    return [name if count == 1 else f"{count} x {name}" for name, count in counts.items()]


def _described(design: RankedDesign) -> str:
    chosen = [f"{name} = {precise(value)}" for name, value in design.variables.items()]
    return ", ".join(_counted(design.counts) + chosen) or "nothing"


def _ranked(selection: Selection) -> dict[str, RankedDesign]:
    designs = {str(rank): design for rank, design in enumerate(selection.designs, 1)}
    return designs | ({"existing": selection.existing} if selection.existing else {})


def _designs(selection: Selection, currency: str) -> ResultTable:
    rows: list[list[Cell]] = [
        [rank, d.total_cost, d.annual_capital, d.operating_cost + d.upkeep, _described(d)]
        for rank, d in _ranked(selection).items()
    ]
    return ResultTable(
        in_unit("Costs for a year", currency), ["Rank", "Total", "Capital", "Running", "Design"], rows
    )


def _comparison(selection: Selection) -> list[ResultTable]:
    rows: list[list[Cell]] = [
        [str(rank), d.saving, d.investment, d.running_saving, d.payback_years and round(d.payback_years, 2)]
        for rank, d in enumerate(selection.designs, 1)
    ]
    headers = ["Rank", "Saving a year", "To buy", "Saving in running", "Payback (years)"]
    return [ResultTable("Against the existing plant", headers, rows)] if selection.existing else []


def _operation(selection: Selection) -> ResultTable:
    modes, title = selection.operation, "How the best design runs"
    if len(modes) > _MOST_MODES_SHOWN:
        modes = sorted(modes, key=lambda mode: -mode.hours)[:_MOST_MODES_SHOWN]
        title += f", in the {_MOST_MODES_SHOWN} modes with the most hours"
    rows: list[list[Cell]] = [
        [mode.name, mode.hours, mode.cost_per_hour, ", ".join(_counted(mode.running)) or "none"]
        for mode in modes
    ]
    return ResultTable(title, ["Mode", "Hours", "Cost an hour", "Options running"], rows)


def _members(name: str, table: FamilyTable, family: Family) -> ResultTable:
    rows: list[list[Cell]] = [
        [f"{name}_{key}", m.capital, m.min_input, m.max_input, *(m.output(b, m.max_input) for b in m.outputs)]
        for key, m in family.members.items()
    ]
    headers = ["Option", "Capital", "Least input", "Most input", *(f"Most {bus}" for bus in table.produces)]
    return ResultTable(
        f"The {name} family, fitted within {family.worst_error:.1%} of its catalogue", headers, rows
    )


def _work(selection: Selection) -> str:
    work = selection.search
    branches = f" in {work.branches:,} branches" if work.branches else ""
    return (
        f"The {work.method} method tried {work.designs_tried:,} design(s){branches}"
        f" over {work.modes:,} mode(s), with {work.solves:,} solves, in {work.seconds:.1f} s."
    )


def _differences(selection: Selection, currency: str) -> Chart:
    """Each design's cost above the best one's, since whole costs would hide the differences."""
    best, ranked = selection.designs[0], _ranked(selection)
    chart = Chart("Cost for a year, above that of the best design", "Rank", currency, categories=True)
    totals = [design.total_cost - best.total_cost for design in ranked.values()]
    capitals = [design.annual_capital - best.annual_capital for design in ranked.values()]
    chart.bars("Capital", ranked, capitals).bars("Running", ranked, np.subtract(totals, capitals).tolist())
    return chart.bars("Total", ranked, totals)


def _running_hours(best: RankedDesign) -> list[Chart]:
    hours = {name: total / best.counts[name] for name, total in best.running_hours.items()}
    chart = Chart("Running hours in the best design", "", "Hours a year for each one bought", categories=True)
    return [chart.bars("", hours, hours.values())] if hours else []


def _curves(name: str, table: FamilyTable, family: Family) -> Chart:
    bus = table.produces[0]
    chart = Chart(f"The {name} family", table.consumes, bus)
    for key, member in family.members.items():
        flows = np.linspace(member.min_input, member.max_input, 20).tolist()
        chart.line(key, flows, [member.output(bus, x) for x in flows], dashed=key not in table.types)
    points = [point for entry in table.types.values() for point in entry.points]
    return chart.points("Catalogue", [p[0] for p in points], [p[1] for p in points], colour="black")
