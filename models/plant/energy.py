"""The energy that enters each header, for the mix of a mixed one and for the check of every answer.

The solver balances a header by mass, and takes all that leaves it to be at the header's state. That makes
energy from nothing if the header is stated hotter than what enters it. The opposite is a loss, which real
headers have, and is let pass.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from plantdispatch.models.base import steam
from plantdispatch.models.base.quantities import convert
from plantdispatch.models.plant.equations import BusFlow, PlantEquations, Values

_LEAST_FLOW = 1e-6
_MOST_KJ_PER_KG = 10.0  # about 5 K of steam, which thermometers and rounded figures may miss by
_MOST_GAIN = 0.005
_NEARLY_BOILING_KELVIN = 3.0


class Inflow(NamedTuple):
    source: str
    flow: float
    enthalpy: float


def inflows(equations: PlantEquations, values: Values) -> dict[str, list[Inflow]]:
    """By bus, what enters in a known state. Whatever else enters is taken to be at the bus's own state."""
    found = defaultdict(list)
    for bus, unit, flow, enthalpy in equations.outlets:
        if unit and not values.get(unit.on):
            continue
        if (amount := flow.known_at(values) or 0) > _LEAST_FLOW and (state := enthalpy.known_at(values)):
            found[bus].append(Inflow(flow.label, amount, state))
    return found


def mixed_enthalpies(equations: PlantEquations, values: Values) -> dict[str, float]:
    """The enthalpy that an operation gives each mixed bus that anything enters, by the bus's input."""
    plant, entering = equations.plant, inflows(equations, equations.completed(values))
    return {
        name: _mean_enthalpy(entering[bus]) * (1 - plant.buses[bus].heat_loss)
        for bus, name in plant.mixes.items()
        if bus in entering
    }


def energy_warnings(equations: PlantEquations, values: Values) -> list[str]:
    """A warning for each header or unit from which more energy leaves than enters."""
    if not equations.plant.contents:
        return []
    return [*_hot_headers(equations, values), *_gaining_units(equations, values), *_wrong_phases(equations, values)]


def _mean_enthalpy(entering: list[Inflow]) -> float:
    return sum(each.flow * each.enthalpy for each in entering) / sum(each.flow for each in entering)


def _hot_headers(equations: PlantEquations, values: Values) -> Iterator[str]:
    plant = equations.plant
    for bus, entering in inflows(equations, values).items():
        stated = None if bus in plant.mixes else equations.contents[bus]["enthalpy"].known_at(values)
        if stated is None or (gain := stated - _mean_enthalpy(entering)) <= _MOST_KJ_PER_KG:
            continue
        known = sum(each.flow for each in entering)
        flows = (flow for flow in equations.flows if flow.bus == bus)
        total = sum(max(flow.sign * (equations.amount(flow, values) or 0), 0) for flow in flows)
        if (gain := gain * known / max(total, known)) > _MOST_KJ_PER_KG:
            coldest = max(entering, key=lambda each: each.flow * (stated - each.enthalpy)).source
            medium = "water" if plant.is_water(bus) else "steam"
            # One figure only, so that the text stays the same from one interval to the next.
            yield (
                f"buses.{bus}: is stated about {float(f'{gain:.1g}'):g} kJ/kg hotter than the {medium} that enters"
                f" it, chiefly from {coldest}, so the answer makes energy from nothing and its cost is too low;"
                f' correct its state, or write mixed = "{medium}"'
            )


def _gaining_units(equations: PlantEquations, values: Values) -> Iterator[str]:
    """Units with no stated outlets, such as custom ones, that only pass steam or only pass fuel."""
    for name, flows in equations.passing_units.items():
        if not values.get(equations.plant.units[name].on):
            continue
        heats = [_kilowatts(equations, flow, values) for flow in flows]
        if None in heats or _adds_water(equations, flows, values):
            continue
        given, taken = (sum(max(sign * (heat or 0), 0) for heat in heats) for sign in (1, -1))
        if given > taken * (1 + _MOST_GAIN) + _LEAST_FLOW:
            buses = " and ".join(flow.bus for flow in flows if flow.sign > 0)
            yield (
                f"units.{name}: gives {buses} more energy than it takes in, by the states of its buses,"
                " so the answer's cost is too low; correct the unit or those states"
            )


def _kilowatts(equations: PlantEquations, flow: BusFlow, values: Values) -> float | None:
    """What a flow gives its bus."""
    amount, contents = equations.amount(flow, values), equations.contents.get(flow.bus)
    each = contents["kilowatts"].known_at(values) if contents else convert(1, equations.plant.buses[flow.bus].unit, "kW")
    return None if amount is None or each is None else flow.sign * amount * each


def _adds_water(equations: PlantEquations, flows: list[BusFlow], values: Values) -> bool:
    """Whether more steam leaves than enters, so that water from outside the model brings heat of its own."""
    plant = equations.plant
    masses = [
        convert(flow.sign * (equations.amount(flow, values) or 0), plant.buses[flow.bus].unit, "kg/s")
        for flow in flows
        if plant.buses[flow.bus].pressure
    ]
    return sum(masses) > _LEAST_FLOW


def _wrong_phases(equations: PlantEquations, values: Values) -> Iterator[str]:
    for bus, contents in equations.contents.items():
        if "temperature" not in contents or not (contents["temperature"].names or contents["pressure"].names):
            continue
        pressure, celsius = (contents[key].known_at(values) for key in ("pressure", "temperature"))
        is_water = equations.plant.is_water(bus)
        if pressure is None or celsius is None or not contents["enthalpy"].known_at(values):
            continue
        if steam.is_water(pressure, celsius + _NEARLY_BOILING_KELVIN * (-1 if is_water else 1)) != is_water:
            side, taken = ("above", "boiling water") if is_water else ("below", "dry saturated steam")
            yield f"buses.{bus}: its temperature is {side} boiling at its pressure, so {taken} is taken; check the readings"
