"""An interval's costs by kind and by area, and what the areas supply to each other."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import BusFlow, Expression, PlantEquations, Values
from plantdispatch.models.savings.ledgers import Prices, ScenarioResult
from plantdispatch.models.savings.results import Amounts, Transfer

SHARED = ""  # the area of whatever belongs to none
_NOT_FUEL = re.compile("steam|water|heat(?!ing.oil)|cool|chill|cold|air|nitrogen|oxygen", re.IGNORECASE)
_NOTHING = 1e-7


def kind_of(plant: Plant, market: str) -> str:
    """What a market's money counts as: "power", "fuel" or "other"."""
    name = plant.markets[market].bus
    if plant.is_electric(name):
        return "power"
    bus = plant.buses[name]
    by_name = not (bus.pressure or _NOT_FUEL.search(name))
    return "fuel" if bus.heating_value or (bus.carrier == "fuel" if bus.carrier else by_name) else "other"


def parts_of(
    equations: PlantEquations, baseline: ScenarioResult, actual: ScenarioResult
) -> dict[str, Amounts]:
    """The two costs by kind. Each adds up to its whole."""

    def parts(scenario: ScenarioResult) -> dict[str, float]:
        assert scenario.values
        found = defaultdict(float, scenario.booked)
        for name, cost in equations.market_costs.items():
            found[kind_of(equations.plant, name)] += cost.known_at(scenario.values) or 0.0
        found["other"] += scenario.cost_per_hour - sum(found.values())
        return found

    return _side_by_side(parts(baseline), parts(actual))


def by_area(
    equations: PlantEquations, baseline: ScenarioResult, actual: ScenarioResult, price_of: Prices
) -> tuple[dict[str, Amounts], list[Transfer]]:
    """The two costs by area, with every flow between areas at its bus's marginal price, and those flows.

    This is how the works of the Ube complex settled with each other. The transfers cancel in the total.
    """
    assert baseline.values and actual.values
    supplies = [_supplies(equations, values) for values in (baseline.values, actual.values)]
    costs = [
        _area_costs(equations, scenario, own, price_of)
        for scenario, own in zip((baseline, actual), supplies, strict=True)
    ]
    return _side_by_side(*costs), list(_transfers(supplies[1], price_of))


def _side_by_side(baseline: Mapping[str, float], actual: Mapping[str, float]) -> dict[str, Amounts]:
    pairs = {name: (baseline.get(name, 0.0), actual.get(name, 0.0)) for name in (*baseline, *actual)}
    return {n: Amounts(baseline=b, actual=a) for n, (b, a) in pairs.items() if max(abs(b), abs(a)) > _NOTHING}


def _area_of(plant: Plant, flow: BusFlow) -> str:
    """A unit with no area is in that of the buses that it serves, if they have one."""
    if flow.kind == "unit":
        return _unit_area(plant, flow.device)
    if flow.kind in ("market", "store"):
        return plant.area(flow.device, "markets" if flow.kind == "market" else "stores") or SHARED
    return plant.buses[flow.bus].area or SHARED


def _unit_area(plant: Plant, unit: str) -> str:
    served = (plant.buses[bus].area for bus in plant.units[unit].form.produces)
    return plant.area(unit, "units") or next(filter(None, served), SHARED)


def _supplies(equations: PlantEquations, values: Values) -> dict[str, dict[str, float]]:
    """By bus and area: what the area gives the bus, less what it takes."""
    supplies: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for flow in equations.at(values).flows:
        supplies[flow.bus][_area_of(equations.plant, flow)] += flow.sign * (
            flow.amount.known_at(values) or 0.0
        )
    return {bus: own for bus, own in supplies.items() if max(map(abs, own.values())) > 1e-5}


def _area_costs(
    equations: PlantEquations,
    scenario: ScenarioResult,
    supplies: Mapping[str, dict[str, float]],
    price_of: Prices,
) -> dict[str, float]:
    """Demand charges, stores and priced emissions are left to the shared area."""
    plant, values = equations.plant, scenario.values or {}
    costs: dict[str, float] = defaultdict(float)
    for name, cost in equations.market_costs.items():
        costs[plant.area(name, "markets") or SHARED] += cost.known_at(values) or 0.0
    for unit in equations.at(values).units:
        costs[_unit_area(plant, unit.name)] += Expression(unit.name, unit.form.cost).known_at(values) or 0.0
    for name, rate in scenario.switches.items():
        costs[_unit_area(plant, name)] += rate
    for bus, own in supplies.items():
        for area, flow in own.items():
            costs[area] -= flow * price_of(bus)
    costs[SHARED] += scenario.cost_per_hour - sum(costs.values())
    return costs


def _transfers(supplies: Mapping[str, dict[str, float]], price_of: Prices) -> Iterator[Transfer]:
    """Each area that takes from a bus draws on those that give to it in proportion."""
    for bus, own in supplies.items():
        givers = {area: flow for area, flow in own.items() if flow > _NOTHING}
        for taker, taken in ((area, -flow) for area, flow in own.items() if flow < -_NOTHING):
            for giver, given in givers.items():
                yield Transfer(bus, giver, taker, taken * given / sum(givers.values()), price_of(bus))
