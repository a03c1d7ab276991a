"""Ramp limits. They hold between the middles of two periods of running; a start or a stop may jump."""

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.solver.bound_tightening import Ranges, running_ranges


def link_ramps(dispatch: DispatchProblem, plant_state: PlantState) -> None:
    units = [unit for unit in dispatch.plant.units.values() if unit.form.ramp_per_hour]
    if not units:
        return
    problem = dispatch.draft.problem()
    own, served = running_ranges(problem, units_alone=True), running_ranges(problem)
    for unit in units:
        for key, rate in unit.form.ramp_per_hour.items():
            signal = f"{unit.name}.{key}"
            _from_the_present(dispatch, unit, signal, rate, plant_state, own)
            _between_periods(dispatch, unit, signal, rate, _farthest(dispatch, unit, signal, (own, served)))


def _from_the_present(
    dispatch: DispatchProblem, unit: Unit, signal: str, rate: float, plant_state: PlantState, own: Ranges
) -> None:
    first, run = dispatch.periods[0], plant_state.runs.get(unit.name)
    is_running = run.on if run else not unit.form.switchable
    if not is_running or signal not in plant_state.setpoints or signal in first.holds:
        return
    column, on = dispatch.column(signal), dispatch.column(unit.on)
    low, high = own.of(column)
    present = min(
        max(plant_state.setpoints[signal], low), high
    )  # a reading outside the limits is worked from
    held_at = plant_state.held_at.get(signal)
    hours = max((first.time - held_at) / HOUR, 0) + first.hours / 2 if held_at else first.hours
    for sign in (1, -1):
        terms = {column: sign, on: -sign * present - rate * hours, dispatch.add_slack("timing", 1 / rate): -1}
        dispatch.draft.add_row(terms, upper=0)


def _between_periods(
    dispatch: DispatchProblem, unit: Unit, signal: str, rate: float, farthest: float
) -> None:
    periods = dispatch.periods
    for step in range(1, len(periods)):
        if signal in periods[step].holds or not all(_may_run(dispatch, unit, n) for n in (step - 1, step)):
            continue
        reach = rate * (periods[step - 1].hours + periods[step].hours) / 2
        jump = max(farthest - reach, 0)
        ons = {dispatch.column(unit.on, n): jump for n in (step - 1, step)}
        for sign in (1, -1):
            change = {dispatch.column(signal, step): sign, dispatch.column(signal, step - 1): -sign}
            dispatch.draft.add_row(
                change | ons | {dispatch.add_slack("timing", 1 / rate): -1}, upper=reach + 2 * jump
            )


def _may_run(dispatch: DispatchProblem, unit: Unit, step: int) -> bool:
    period = dispatch.periods[step]
    return bool(period.inputs[unit.available] and period.holds.get(unit.on, 1))


def _farthest(dispatch: DispatchProblem, unit: Unit, signal: str, choices: tuple[Ranges, ...]) -> float:
    """The longest jump of a start or a stop: by the unit's own limits, or else by what the plant can take."""
    if not unit.form.switchable:
        return 0.0
    columns = [dispatch.column(signal, step) for step in range(len(dispatch.periods))]
    for ranges in choices:
        if (farthest := float(np.abs([ranges.low[columns], ranges.high[columns]]).max())) < 1e13:
            return farthest
    raise InputError(f"{dispatch.plant.source}: units.{unit.group}.ramp_per_hour: give {signal} a max")
