"""A solution laid out for a person."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.wording import precise

if TYPE_CHECKING:
    from plantdispatch.models.plant.description import Plant
    from plantdispatch.models.plant.results import Solution

_MOST_LIMITS = 10


def solution_lines(plant: "Plant", solution: "Solution", baseline: "Solution | None") -> Iterator[str]:
    yield f"{plant.name}: {_verdict(solution)}"
    yield f"Cost: {_money(plant, solution.cost_per_hour)}"
    if baseline:
        saving = _money(plant, baseline.cost_per_hour - solution.cost_per_hour)
        yield f"Baseline: {_money(plant, baseline.cost_per_hour)}, so the modelled saving is {saving}"
    for bus, amount in solution.imbalances.items():
        size = f"{precise(abs(amount))} {plant.buses[bus].unit}".strip()
        yield f"\n{bus} {'is short by' if amount < 0 else 'has a surplus of'} {size}. In the way:"
        yield from (f"  {cause}" for cause in solution.imbalance_causes.get(bus, ()))
    yield from _section(["Unit", "State", "Setpoints"], _units(plant, solution.values), "<<<")
    yield from _section(["Flow", "Value", ""], _flows(plant, solution.values), "<><")
    measure = plant.currency if solution.objective == "cost" else solution.objective
    prices = [
        [bus, precise(price), _per(measure, plant.buses[bus].unit)]
        for bus, price in solution.marginal_prices.items()
    ]
    yield from _section(["Bus", "Marginal price", ""], prices, "<><")
    limits = [[limit.name, precise(limit.worth_per_hour), f"{measure}/h"] for limit in solution.limits]
    yield from _section(["Binding limit", "One more unit is worth", ""], limits[:_MOST_LIMITS], "<><")
    if len(limits) > _MOST_LIMITS:
        yield f"and {len(limits) - _MOST_LIMITS} more, which --json lists"


def comparison_lines(
    plant: "Plant", base: "Solution", difference: float | None, changes: Mapping[str, float], title: str
) -> Iterator[str]:
    yield f"\nBase case ({title}): {_money(plant, base.cost_per_hour)}, {base.status}"
    if difference is None:
        yield "The costs cannot be compared, because at least one case does not meet demand."
    else:
        yield f"This case costs {_money(plant, abs(difference))} {'less' if difference < 0 else 'more'}."
    rows = [
        [name, precise(base.values[name]), precise(base.values[name] + change), plant.signals[name].unit]
        for name, change in changes.items()
    ]
    yield from _section(["Changed", "Base", "This case", ""], rows, "<>><")


def _verdict(solution: "Solution") -> str:
    if solution.status == "unbalanced":
        return "unbalanced. Demand cannot be met; this is the closest operation"
    aim = "" if solution.objective == "cost" else f" for {solution.objective}"
    proof = "no bound is known" if solution.gap is None else f"within {solution.gap:.4%} of the best possible"
    return f"{solution.status}{aim}, {proof}"


def _units(plant: "Plant", values: Mapping[str, float]) -> list[list[str]]:
    def setpoint(signal: str) -> str:
        return f"{signal.partition('.')[2]} {precise(values[signal])} {plant.signals[signal].unit}".strip()

    return [
        [name, "on", ", ".join(map(setpoint, unit.signals))] if values[unit.on] else [name, "off", ""]
        for name, unit in plant.units.items()
    ]


def _flows(plant: "Plant", values: Mapping[str, float]) -> list[list[str]]:
    return [
        [name, precise(values[name]), signal.unit]
        for name, signal in plant.decisions.items()
        if signal.role not in ("on", "variable") and values[name]
    ]


def _section(header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> list[str]:
    return ["", *columns([header, *rows], align)] if rows else []


def _money(plant: "Plant", rate: float) -> str:
    return f"{round(rate, 2) + 0.0:,.2f} {plant.currency + '/h' if plant.currency else 'per hour'}"


def _per(measure: str, flow_unit: str) -> str:
    from plantdispatch.models.plant.description import amount_unit

    return f"{measure} per {amount_unit(flow_unit) or 'unit'}".strip()
