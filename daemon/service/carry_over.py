"""Carrying the service's state over a change of the plant file, or a step of the clock."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from datetime import datetime, timedelta
from typing import Any, cast

from plantdispatch.models.base.time import HOUR, local_text
from plantdispatch.models.cycle.state import State
from plantdispatch.models.forecast.usual_days import UsualDays
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import PlantState, UnitStatus
from plantdispatch.models.savings.ledgers import Ledgers, ScenarioLedger

_SHORT_EXCURSION = HOUR


def forgotten_by(old: Plant, new: Plant, state: State, now: datetime) -> Iterator[str]:
    """Yield each restriction or figure of the real plant that the new file would drop or misread."""
    real = state.plant_state
    for name, run in real.runs.items():
        if name in old.units and name not in new.units and (rule := _binding_rule(old, name, run, now)):
            yield f"{old.label(name, 'units')} {rule}, but the new file has no unit {name}"
    changed, change = _changed_parts(old, new), "but the new file drops it or changes its unit"
    billed = [
        *(name for name, peak in real.peaks.items() if peak),
        *(name for name, peaks in real.past_peaks.items() if peaks),
        *(name for name, purchases in real.purchases.items() if purchases.bought),
    ]
    for market in dict.fromkeys(map(_part_of, billed)):
        if market in changed:
            yield f"{market} has a peak or an amount so far on which its bill depends, {change}"
    for name, level in real.levels.items():
        if level and name in changed and f"{name}.level" not in old.tags:
            yield f"{name} is reckoned to hold {level:.5g}, {change}"


def under_new_plant(old: Plant, new: Plant, state: State) -> State:
    """Return the state without its figures for the parts that are gone, or are in other units."""
    if not (changed := _changed_parts(old, new)):
        return state

    def is_kept(key: object, item: object) -> bool:
        if isinstance(item, UnitStatus):
            return key in new.units
        return isinstance(item, ScenarioLedger | Ledgers) or not (
            isinstance(key, str) and _part_of(key) in changed
        )

    def pruned(value: Any) -> Any:
        return {k: item for k, item in value.items() if is_kept(k, item)} if type(value) is dict else value

    usual_days = (
        state.usual_days if changed.isdisjoint(old.inputs) else UsualDays()
    )  # its means share weights
    return replace(_rebuilt(state, pruned), schedule=[], usual_days=usual_days)


def after_clock_step(state: State, step: timedelta, now: datetime) -> State:
    """Return the state with its timers moved with the clock, so that each has as long to run as it had."""

    def moved(moment: datetime | None) -> datetime | None:
        return moment and moment + step

    def shifted(value: Any) -> Any:
        if isinstance(value, UnitStatus):
            return replace(value, since=value.since and min(value.since + step, now), due=moved(value.due))
        if isinstance(value, PlantState):
            held_at = {name: moment + step for name, moment in value.held_at.items()}
            return replace(value, levels_at=moved(value.levels_at or value.time), held_at=held_at)
        return value

    schedule = [replace(each, time=each.time + step) for each in state.schedule]
    return replace(_rebuilt(state, shifted), schedule=schedule)


def resumed(shelved: State, current: State, now: datetime) -> State:
    """Return the state from before the clock went astray, with what the plant has done since."""
    was, real = shelved.plant_state, current.plant_state
    runs = was.runs | {name: _stricter(was.runs.get(name), run) for name, run in real.runs.items()}
    peaks = was.peaks | {name: max(peak, was.peaks.get(name, 0.0)) for name, peak in real.peaks.items()}
    merged = replace(was, runs=runs, peaks=peaks, setpoints=real.setpoints, held_at=real.held_at)
    if was.time and now - was.time > _SHORT_EXCURSION:
        merged = replace(merged, levels=real.levels, levels_at=real.levels_at)
    return replace(shelved, plant_state=merged, schedule=[])


def _stricter(before: UnitStatus | None, run: UnitStatus) -> UnitStatus:
    if before is None:
        return run
    times = [each.since for each in (before, run) if each.on == run.on and each.since]
    return replace(
        run, since=max(times, default=None), starts_today=max(before.starts_today, run.starts_today)
    )


def _binding_rule(plant: Plant, name: str, run: UnitStatus, now: datetime) -> str | None:
    form = plant.units[name].form
    if run.since and now < (end := run.since + (form.min_up if run.on else form.min_down)):
        return f"must stay {'on' if run.on else 'off'} until {local_text(end, plant.timezone)}"
    if form.max_starts_per_day is not None and run.starts_today:
        return f"has had {run.starts_today} of its {form.max_starts_per_day} starts today"
    return None


def _changed_parts(old: Plant, new: Plant) -> set[str]:
    """Return the inputs, buses, markets, stores and units with a signal that is gone or in another unit."""
    units = {name: signal.unit for name, signal in new.signals.items()}
    is_essential = {"input", "on", "buy", "level"}  # the loss of any other signal leaves its owner standing
    changed = {
        _part_of(name)
        for name, signal in old.signals.items()
        if units.get(name, None if signal.role in is_essential else signal.unit) != signal.unit
    }
    return changed | {n for n, bus in old.buses.items() if n in new.buses and new.buses[n].unit != bus.unit}


def _part_of(name: str) -> str:
    return name.partition(".")[0]


def _rebuilt(state: State, change: Callable[[Any], Any]) -> State:
    """Return the state after `change` has been applied to every value in it, innermost first."""

    def visit(value: Any) -> Any:
        if is_dataclass(value) and not isinstance(value, type):
            value = replace(value, **{f.name: visit(getattr(value, f.name)) for f in fields(value) if f.init})
        elif type(value) is dict:
            value = {key: visit(item) for key, item in value.items()}
        return change(value)

    return cast(State, visit(state))
