"""The state in which a plan begins, from the values that its caller sets."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import STATE, check_signals
from plantdispatch.models.plant.plant_state import PlantState

_STATUS_OF = {"hours_on": 1.0, "hours_off": 0.0}
_LONGEST_HOURS = 1e6


def first_signals(plant: Plant, state: Mapping[str, float]) -> dict[str, float]:
    """The checked values, with each `UNIT.hours_on` and `UNIT.hours_off` as the `UNIT.on` that it implies."""
    times = _run_times(plant, state)
    signals = {name: value for name, value in state.items() if name not in times}
    check_signals(plant, signals, STATE, "set")
    for name, hours in times.items():
        unit, key = sig.split(name)
        if unit not in plant.units:
            raise InputError(f"cannot set '{name}': no such unit; {suggestion(unit, plant.units)}")
        if not (math.isfinite(hours) and 0 <= hours <= _LONGEST_HOURS):
            raise InputError(f"cannot set '{name}': must be from 0 to a million hours, not {hours:g}")
        if signals.setdefault(sig.on(unit), _STATUS_OF[key]) != _STATUS_OF[key]:
            raise InputError(
                f"cannot set '{name}': {unit} is also set as {'off' if _STATUS_OF[key] else 'on'}"
            )
    return signals


def first_state(plant: Plant, state: Mapping[str, float], time: datetime) -> PlantState:
    """A unit whose hours are not given has run or rested for longer than any of its times."""
    first = TimeRules(plant).with_measurements(PlantState(time), first_signals(plant, state))
    since = {sig.owner(name): time - hours * HOUR for name, hours in _run_times(plant, state).items()}
    return replace(first, runs={n: replace(run, since=since.get(n)) for n, run in first.runs.items()})


def _run_times(plant: Plant, state: Mapping[str, float]) -> dict[str, float]:
    return {n: x for n, x in state.items() if sig.key(n) in _STATUS_OF and n not in plant.signals}
