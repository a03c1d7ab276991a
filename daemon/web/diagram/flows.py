"""What flows through each of the diagram's joins."""

import math
from collections.abc import Mapping

from plantdispatch.daemon.web.diagram.devices import Connection, Device
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import Formula, names_in
from plantdispatch.models.plant.description import Plant, Unit

_SIDES = {"market": ("buy", "sell"), "store": ("discharge", "charge")}


def flow(plant: Plant, device: Device, port: Connection, values: Mapping[str, float]) -> float | None:
    """None where `values` do not settle it. A market's or store's is what it gives the bus, net."""
    if device.kind == "unit":
        parts = [_unit_flow(plant.units[name], port, values) for name in device.members]
        return None if None in parts else sum(part or 0.0 for part in parts)
    given, taken = (_side(plant, sig.join(device.name, side), values) for side in _SIDES[device.kind])
    if given is None or taken is None:
        # Only one side is ever open, so a flow on the metered side settles the other.
        return given or (-taken if taken else None)
    return given - taken


def completed(plant: Plant, measured: Mapping[str, float]) -> dict[str, float]:
    """The readings, and each unmetered variable that one of its unit's equations then settles."""
    known = dict(measured)
    for unit in (unit for unit in plant.units.values() if not _is_stopped(unit, measured)):
        equations = [relation.difference for relation in unit.form.equations if relation.sense == "="]
        for equation in equations * len(equations):
            if len(open_names := names_in(equation) - known.keys()) == 1:
                known |= _solved(equation, open_names.pop(), known)
    return known


def _solved(equation: Formula, name: str, known: Mapping[str, float]) -> dict[str, float]:
    """Only where it is a straight line in that variable, so that there is one answer."""
    at_0, at_1, at_100 = (value_of(equation, {**known, name: trial}) for trial in (0.0, 1.0, 100.0))
    if at_0 is None or at_1 is None or at_100 is None or at_0 == at_1:
        return {}
    is_straight = math.isclose(at_100 - at_0, 100 * (at_1 - at_0), rel_tol=1e-6)
    return {name: at_0 / (at_0 - at_1)} if is_straight else {}


def value_of(formula: Formula | None, values: Mapping[str, float]) -> float | None:
    try:
        return None if formula is None else evaluate(formula, values)
    except (KeyError, ArithmeticError, ValueError):
        return None


def _side(plant: Plant, signal: str, values: Mapping[str, float]) -> float | None:
    return 0.0 if plant.signals[signal].closed else values.get(signal)


def _is_stopped(unit: Unit, values: Mapping[str, float]) -> bool:
    readings = [values[signal] for signal in unit.signals if signal in values]
    idle = bool(readings) and not any(readings) and unit.form.switchable
    return values.get(unit.on, not idle) == 0


def _unit_flow(unit: Unit, port: Connection, values: Mapping[str, float]) -> float | None:
    if _is_stopped(unit, values):
        return 0.0
    return value_of((unit.form.consumes if port.direction == "in" else unit.form.produces)[port.bus], values)
