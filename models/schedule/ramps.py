"""Ramp limits. They hold between the middles of two periods of running; a start or a stop may jump."""

import numpy as np

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.durations import HOUR
from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.schedule.standing import Standing
from plantdispatch.models.solver.ranges import Ranges, running_ranges


def link_ramps(case: Case, standing: Standing) -> None:
    units = [unit for unit in case.plant.units.values() if unit.form.ramp_per_hour]
    if not units:
        return
    problem = case.draft.problem()
    own, served = running_ranges(problem, units_alone=True), running_ranges(problem)
    for unit in units:
        for key, rate in unit.form.ramp_per_hour.items():
            signal = f"{unit.name}.{key}"
            _from_the_present(case, unit, signal, rate, standing, own)
            _between_periods(case, unit, signal, rate, _farthest(case, unit, signal, (own, served)))


def _from_the_present(
    case: Case, unit: Unit, signal: str, rate: float, standing: Standing, own: Ranges
) -> None:
    first, run = case.periods[0], standing.runs.get(unit.name)
    is_running = run.on if run else not unit.form.switchable
    if not is_running or signal not in standing.setpoints or signal in first.holds:
        return
    column, on = case.column(signal), case.column(unit.on)
    low, high = own.of(column)
    present = min(max(standing.setpoints[signal], low), high)  # a reading outside the limits is worked from
    held_at = standing.held_at.get(signal)
    hours = max((first.time - held_at) / HOUR, 0) + first.hours / 2 if held_at else first.hours
    for sign in (1, -1):
        terms = {column: sign, on: -sign * present - rate * hours, case.give("timing", 1 / rate): -1}
        case.draft.add_row(terms, upper=0)


def _between_periods(case: Case, unit: Unit, signal: str, rate: float, farthest: float) -> None:
    periods = case.periods
    for step in range(1, len(periods)):
        if signal in periods[step].holds or not all(_may_run(case, unit, n) for n in (step - 1, step)):
            continue
        reach = rate * (periods[step - 1].hours + periods[step].hours) / 2
        jump = max(farthest - reach, 0)
        ons = {case.column(unit.on, n): jump for n in (step - 1, step)}
        for sign in (1, -1):
            change = {case.column(signal, step): sign, case.column(signal, step - 1): -sign}
            case.draft.add_row(change | ons | {case.give("timing", 1 / rate): -1}, upper=reach + 2 * jump)


def _may_run(case: Case, unit: Unit, step: int) -> bool:
    period = case.periods[step]
    return bool(period.inputs[unit.available] and period.holds.get(unit.on, 1))


def _farthest(case: Case, unit: Unit, signal: str, choices: tuple[Ranges, ...]) -> float:
    """The longest jump of a start or a stop: by the unit's own limits, or else by what the plant can take."""
    if not unit.form.switchable:
        return 0.0
    columns = [case.column(signal, step) for step in range(len(case.periods))]
    for ranges in choices:
        if (farthest := float(np.abs([ranges.low[columns], ranges.high[columns]]).max())) < 1e13:
            return farthest
    raise InputError(f"{case.plant.source}: units.{unit.group}.ramp_per_hour: give {signal} a max")
