"""Observability analysis: which meters fix the operation, which are redundant, and what they leave unknown.

The analysis is structural: each equation gets arbitrary coefficients, and ranks are taken. A vent with no
meter counts as shut, since nobody raises steam in order to dump it.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import ZERO, Relation, names_in
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.solver.problem import Floats

Rows = list[set[str]]


@dataclass(frozen=True)
class Observability:
    """The meters by their use, and the variables by whether the meters determine them."""

    setpoints: list[str]  # meters of units and stores that can be set independently
    essential: list[str]  # meters of markets and vents that determine something the setpoints do not
    fuel_meters: list[str]  # as `essential`, but believed only when far off: a bias would pass for savings
    redundant: list[str]  # meters of other markets: essential if a vent with no meter were open
    observable: frozenset[str]  # variables that their own unit's meters determine
    unobservable: list[str]  # variables and store flows that nothing determines


def analyse_observability(plant: Plant, measured: frozenset[str], stopped: frozenset[str]) -> Observability:
    """Classify the `measured` flows, with all units running but the `stopped` ones."""
    running = PlantEquations(plant).running(frozenset(plant.units).difference(stopped))
    variables = [name for unit in running.units for name in unit.all_variables]
    setpoints = [name for unit in running.units for name in setpoints_of(unit, measured)]
    setpoints += [
        n for n, s in plant.decisions.items() if s.role in ("charge", "discharge") and n in measured
    ]
    own: Rows = [set(curve.names) for curve in running.curves] + [{name} for name in setpoints]
    names = list(dict.fromkeys([*variables, *running.variables]))
    unshut = own + [set(balance.names) for balance in running.balances.values()] + _one_way(plant, measured)
    rows = unshut + [{sig.vent(bus)} for bus in plant.buses if sig.vent(bus) not in measured]
    essential, fuel_meters, redundant = [], [], []
    for meters, is_fuel in _site_meters(plant, measured):
        if not _adds(meters, rows, names):
            redundant += meters if not is_fuel and _adds(meters, unshut, names) else []
        elif is_fuel and setpoints:
            fuel_meters += meters
        else:
            essential += meters
            rows += [{name} for name in meters]
    observable = frozenset(variables).difference(_undetermined(own, variables))
    return Observability(
        setpoints,
        essential,
        fuel_meters,
        redundant,
        observable,
        _unobservable(plant, _undetermined(rows, names), measured),
    )


def _adds(meters: Iterable[str], rows: Rows, names: Sequence[str]) -> bool:
    return _rank(rows + [{name} for name in meters], names) > _rank(rows, names)


def _unobservable(plant: Plant, loose: Collection[str], measured: Collection[str]) -> list[str]:
    variables = [name for name, s in plant.decisions.items() if s.role == "variable" and name in loose]
    stores = [sig.store_flows(name) for name in plant.stores]
    flows = [name for sides in stores if any(side in loose for side in sides) for name in sides]
    return variables + [name for name in flows if name not in measured]


def setpoints_of(unit: Unit, measured: Collection[str]) -> list[str]:
    """The unit's measured variables that can be set independently of each other.

    Those that the file lists come first, then outputs. Fuel is last, so that its meter's bias moves no cost.
    """
    form, names = unit.form, unit.all_variables
    preferred = [sig.join(unit.name, key) for key in form.setpoints]
    preferred += [name for flow in form.produces.values() for name in names if name in names_in(flow)]
    rows, chosen = [names_in(e.difference) for e in form.equations if e.sense == "="], []
    for name in dict.fromkeys([*preferred, *names]):
        if name in measured and _adds([name], rows, names):
            rows.append({name})
            chosen.append(name)
    return chosen


def other_fuels(unit: Unit, name: str, relation: Relation) -> list[str]:
    """The other variables that the unit consumes and that stand on the same side of an equation as `name`."""
    fuels = {
        signal
        for flow in unit.form.consumes.values()
        if len(names_in(flow)) == 1
        for signal in names_in(flow)
    }
    side = next((names for names in map(names_in, (relation.left, relation.right)) if name in names), set())
    made = {signal for flow in unit.form.produces.values() for signal in names_in(flow)}
    return sorted((side & fuels & {*unit.signals}) - made - {name}) if name in fuels else []


def _one_way(plant: Plant, measured: Collection[str]) -> Rows:
    """Buying and selling are one decision, as are charging and discharging, so one side of each is shut."""
    pairs = [sig.trades(n) for n, m in plant.markets.items() if m.buy_price and m.sell_price]
    rows = [{buy if sell in measured and buy not in measured else sell} for buy, sell in pairs]
    for name in plant.stores:
        rows += [{side} for side in sig.store_flows(name) if side not in measured][:1]
    return rows


def _site_meters(plant: Plant, measured: Collection[str]) -> list[tuple[list[str], bool]]:
    """The meters of each vent and market, and whether they are a fuel's. Vents come first and fuels last."""
    made = {bus for unit in plant.units.values() for bus in unit.form.produces}
    found = [([sig.vent(name)], False) for name in plant.buses if sig.vent(name) in measured]
    for name, market in plant.markets.items():
        if meters := [sig.join(name, side) for side, *_ in market.sides if sig.join(name, side) in measured]:
            found.append((meters, market.bus not in made and plant.buses[market.bus].demand == ZERO))
    return sorted(found, key=lambda entry: entry[1])


def _undetermined(rows: Rows, names: Sequence[str]) -> list[str]:
    matrix = _matrix(rows, names)
    observable = np.diag(np.linalg.pinv(matrix, rcond=1e-10) @ matrix) > 1 - 1e-9
    return [name for name, is_known in zip(names, observable, strict=True) if not is_known]


def _rank(rows: Rows, names: Sequence[str]) -> int:
    return int(np.linalg.matrix_rank(_matrix(rows, names))) if rows and names else 0


def _matrix(rows: Iterable[set[str]], names: Sequence[str]) -> Floats:
    pattern = np.array([[name in row for name in names] for row in (*rows, ())], dtype=bool)
    return np.where(pattern, np.random.default_rng(0).uniform(1, 2, pattern.shape), 0.0)
