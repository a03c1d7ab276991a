"""Checking the signal values that a caller gives."""

import math
from collections.abc import Collection, Mapping

from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.plant.description import Plant

DECISIONS = ("on", "variable", "buy", "sell", "charge", "discharge", "vent", "rate")
STATE = ("input", "available", "on", "variable", "level", "peak", "bought")


def complete_inputs(plant: Plant, given: Mapping[str, float]) -> dict[str, float]:
    """Every input and every unit's availability, with defaults for those not given."""
    known = _with_calculated(plant, given) if plant.calculated else given
    inputs = {}
    for name, spec in plant.inputs.items():
        if (value := known.get(name, spec.default)) is not None:
            inputs[name] = float(value)
        elif name not in plant.parts_only:
            raise InputError(f"{plant.source}: inputs.{name}: has no value; give it a default, or set it")
    return inputs | {unit.available: float(given.get(unit.available, 1)) for unit in plant.units.values()}


def _with_calculated(plant: Plant, given: Mapping[str, float]) -> dict[str, float]:
    """A calculated input that is not given follows its parts, if one is given or it has no default."""
    known, defaults = dict(given), {name: spec.default for name, spec in plant.inputs.items()}
    for name, calculation in plant.calculated.items():
        is_open = name in defaults and name not in known
        follows = is_open and (defaults[name] is None or not known.keys().isdisjoint(calculation.parts))
        if follows and (value := calculation.at(defaults | known)) is not None:
            known[name] = value
    return known


def check_signals(plant: Plant, values: Mapping[str, float], roles: Collection[str], purpose: str) -> None:
    for name, value in values.items():
        if name not in plant.signals:
            choices = [key for key, signal in plant.signals.items() if signal.role in roles]
            raise InputError(f"cannot {purpose} '{name}': no such signal; {suggestion(name, choices)}")
        if (role := plant.signals[name].role) not in roles:
            remedy = "fix it instead" if role in DECISIONS else "set it instead"
            raise InputError(
                f"cannot {purpose} '{name}': it is {'a' if role in DECISIONS else 'not a'} decision; {remedy}"
            )
        if fault := reading_fault(plant, name, value):
            raise InputError(f"cannot {purpose} '{name}': {fault}")


def reading_fault(plant: Plant, name: str, value: float) -> str | None:
    """Why a value of a signal is not believable, if it is not."""
    role = plant.signals[name].role
    if not math.isfinite(value) or abs(value) > 1e13:
        return f"{value:g} is not a usable number"
    if role in ("on", "available") and value not in (0, 1):
        return f"must be 0 or 1, not {value:g}"
    return plant.inputs[name].fault(value) if role == "input" else None
