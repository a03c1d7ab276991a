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
from plantdispatch.models.plant.equations import BusFlow, PlantEquations, Values, is_stopped

_LEAST_FLOW = 1e-6
_MOST_KJ_PER_KG = 10.0  # about 5 K of steam, which thermometers and rounded figures may miss by
_MOST_GAIN = 0.005
_NEARLY_BOILING_KELVIN = 3.0


class Inflow(NamedTuple):
    source: str
    flow: float
    enthalpy: float


class Mix(NamedTuple):
    flow: float
    enthalpy: float


def inflows(equations: PlantEquations, values: Values) -> dict[str, list[Inflow]]:
    """By bus, what enters in a stated state. Whatever else enters is taken to be at the bus's own.

    A bus is left out if nothing enters it, or if `values` do not give one of its inflows.
    """
    found, unknown = defaultdict(list), set()
    for bus, unit, flow, enthalpy in equations.outlets:
        amount = 0.0 if unit and is_stopped(unit, values) else flow.known_at(values)
        if amount is not None and amount <= _LEAST_FLOW:
            continue
        if amount is None or (state := enthalpy.known_at(values)) is None:
            unknown.add(bus)
        else:
            found[bus].append(Inflow(flow.label, amount, state))
    return {bus: entering for bus, entering in found.items() if bus not in unknown}


def mixes(equations: PlantEquations, values: Values) -> dict[str, Mix]:
    """What an operation's flows make of each mixed bus that they enter."""
    plant, entering = equations.plant, inflows(equations, equations.completed(values))
    return {
        bus: Mix(sum(each.flow for each in found), _mean_enthalpy(found) * (1 - plant.buses[bus].heat_loss))
        for bus, found in entering.items()
        if bus in plant.mixes
    }


def metered_enthalpies(equations: PlantEquations, readings: Values) -> dict[str, float]:
    """The enthalpies of the mixed buses as the plant runs now, or none unless the meters give them all."""
    plant = equations.plant
    usual = {name: spec.default for name, spec in plant.inputs.items() if spec.default is not None}
    known = {**usual, **{unit.available: 1.0 for unit in plant.units.values()}, **readings}
    known |= {unit.on: float(not is_stopped(unit, readings)) for unit in plant.units.values()}
    found: dict[str, float] = {}
    for _ in range(len(plant.mixes) + 1):  # each round settles one more header down the cascade
        found = {plant.mixes[bus]: mix.enthalpy for bus, mix in mixes(equations, known | found).items()}
    return found if len(found) == len(plant.mixes) else {}


def energy_warnings(equations: PlantEquations, values: Values) -> list[str]:
    """A warning for each header or unit from which more energy leaves than enters."""
    if not equations.plant.contents:
        return []
    return [
        *_hot_headers(equations, values),
        *_gaining_units(equations, values),
        *_wrong_phases(equations, values),
    ]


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
            key = "temperature" if plant.buses[bus].temperature else "dryness"
            # One figure only, so that the text stays the same from one interval to the next.
            yield (
                f"buses.{bus}: is stated about {float(f'{gain:.1g}'):g} kJ/kg hotter than the {medium}"
                f" that enters it, chiefly from {coldest}, so the answer makes energy from nothing and its"
                f' cost is too low; lower its {key}, or write mixed = "{medium}"'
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
    each = (
        contents["kilowatts"].known_at(values)
        if contents
        else convert(1, equations.plant.buses[flow.bus].unit, "kW")
    )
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
            yield f"buses.{bus}: its temperature is {side} boiling, so {taken} is taken; check the readings"
