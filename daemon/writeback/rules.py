"""What may be written. Nothing here touches a server."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from plantdispatch.daemon.writeback.settings import Setpoint
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant

_ROUNDING = 1e-9


class NotWritableError(Exception):
    """Why no setpoint is written in this interval."""


@dataclass(frozen=True)
class WriteStep:
    raw: float
    near_plant: bool  # whether the plant can take it up without a jump


def advised_setpoints(plant: Plant, cycle: Cycle, signals: list[str]) -> dict[str, float]:
    """Those of `signals` that belong to no stopped unit. Raises NotWritableError."""
    if cycle.solution is None:
        raise NotWritableError("advice is withheld")
    if cycle.solution.status == "unbalanced":
        raise NotWritableError("the plant cannot be balanced")
    values = cycle.solution.values
    for name in plant.units:
        _check_commitment(plant, name, cycle, runs=values[sig.on(name)] > 0.5)
    return {name: values[name] for name in signals if values.get(sig.on(sig.owner(name)), 1) > 0.5}


def _check_commitment(plant: Plant, name: str, cycle: Cycle, *, runs: bool) -> None:
    """Raise NotWritableError unless the unit is measured to run, or not, as the advice assumes."""
    unit = plant.units[name]
    reading = cycle.readings.get(unit.on)
    if reading is None or reading.quality != "good":
        if unit.form.switchable or not runs or reading:
            raise NotWritableError(f"it is not known whether {name} runs")
    elif runs != bool(reading.value):
        change = "start" if runs else "stop"
        raise NotWritableError(f"the advice needs {name} to {change} first, which is left to the operator")


def starting_points(cycle: Cycle, signals: Collection[str]) -> dict[str, float]:
    """Where the plant is, for those of `signals` that have a meter. Raises NotWritableError."""
    for name in signals:
        if name in cycle.readings and cycle.readings[name].quality != "good":
            raise NotWritableError(f"{name} has no good reading, so taking over could make the plant jump")
    return {name: value for name, value in cycle.measured.items() if name in signals}


def next_step(
    setpoint: Setpoint, advised: float, held: float | None, taking_over_from: float | None, *, whole: bool
) -> WriteStep:
    """The node's next raw value. Raises NotWritableError.

    `held` is what the node holds. `taking_over_from` is the measurement, given while the plant is not yet
    following the node. Both are in the signal's unit. `whole`: the node takes only integers.
    """
    reach = setpoint.max_step
    origin = held if held is not None and _touches_limits(setpoint, held) else taking_over_from
    if origin is None or not _touches_limits(setpoint, origin):
        raise NotWritableError("neither its node nor its measurement is within a step of its limits")
    if taking_over_from is not None:
        advised = _between(advised, taking_over_from - reach, taking_over_from + reach)
    ends = max(setpoint.min, origin - reach), min(setpoint.max, origin + reach)
    low, high = sorted(map(setpoint.to_raw, ends))
    raw = setpoint.to_raw(advised)
    if whole:
        raw, low, high = round(raw), math.ceil(low - _ROUNDING), math.floor(high + _ROUNDING)
        if low > high or abs(setpoint.scale) > reach:
            raise NotWritableError("its node takes whole numbers, which are too coarse for its max_step")
    raw = _between(raw, low, high)
    if taking_over_from is None:
        return WriteStep(raw, near_plant=True)
    slack = abs(setpoint.scale) / 2 if whole else _ROUNDING * max(abs(taking_over_from), 1)
    return WriteStep(raw, abs(setpoint.to_signal(raw) - taking_over_from) <= reach + slack)


def _touches_limits(setpoint: Setpoint, value: float) -> bool:
    return setpoint.min - setpoint.max_step <= value <= setpoint.max + setpoint.max_step


def _between(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
