"""Why a bus cannot be balanced. The solver sees only that a unit is off or pinned; this says why it is."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from plantdispatch.models.advice.reasons import clock
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.base.wording import amount
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Solution

BY_ACTION = "by an operator's action"


def with_real_causes(
    plant: Plant, advice: Solution, period: Period, state: PlantState, stated: Collection[str]
) -> Solution:
    """The advice, with run times, outages and actions first among the causes of each imbalance.

    `stated` names the signals that an action has set, rather than a meter.
    """
    causes = {}
    for bus, found in advice.imbalance_causes.items():
        is_short = advice.imbalances.get(bus, 0.0) < 0
        own = [
            unit
            for name, unit in plant.units.items()
            if bus in (unit.form.produces if is_short else (*unit.form.produces, *unit.form.consumes))
            or any(sig.owner(cause.split()[0]) == name for cause in found)
        ]
        real = {unit.name: why for unit in own if (why := _why(plant, unit, advice, period, state, stated))}
        real = {
            name: why
            for name, why in real.items()
            if not (is_short and advice.values[sig.on(name)] and bus in plant.units[name].form.produces)
        }
        causes[bus] = [*real.values(), *_others(plant, found, real, period, is_short=is_short)]
    return replace(advice, imbalance_causes=causes) if causes else advice


def _why(
    plant: Plant, unit: Unit, advice: Solution, period: Period, state: PlantState, stated: Collection[str]
) -> str | None:
    """What keeps the unit on or off, if anything does."""
    name, form, run, runs = unit.name, unit.form, state.runs.get(unit.name), bool(advice.values[unit.on])
    if not period.inputs[unit.available]:
        return f"{name} is marked unavailable {BY_ACTION}" if unit.available in stated else None
    if unit.on in period.holds:
        return f"{name} is held {'on' if runs else 'off'} {BY_ACTION}"
    if run and run.since and run.on == runs:
        end = run.since + (form.min_up if runs else form.min_down)
        if end > period.time:
            verb, rule = ("run", "run time (min_up)") if runs else ("rest", "down time (min_down)")
            return f"{name} must {verb} until {clock(plant, end, period.time)}, for its minimum {rule}"
    if runs:
        return None
    if run and form.max_starts_per_day is not None and run.starts_today >= form.max_starts_per_day:
        return f"{name} has had all the starts that it may have today (max_starts_per_day)"
    return (
        f"{name} takes {format_duration(form.start_lead)} to start (start_lead)" if form.start_lead else None
    )


def _others(
    plant: Plant, causes: list[str], explained: Collection[str], period: Period, *, is_short: bool
) -> Iterator[str]:
    """The solver's own causes, without those that are explained and with holds named as such."""
    for cause in causes:
        signal = cause.split()[0]
        owner, is_run_state = sig.owner(signal), sig.key(signal) in ("", "on", "available")
        is_no_limit = is_short and cause.startswith(f"{sig.on(owner)} = 1")  # running does not limit supply
        if (owner in explained and is_run_state) or (is_no_limit and len(causes) > 1):
            continue
        if signal in period.holds and not sig.is_on(signal) and cause.startswith(f"{signal} = "):
            value = amount(period.holds[signal], plant.signals[signal].unit)
            yield f"{signal} is held at {value} {BY_ACTION}"
        else:
            yield cause
