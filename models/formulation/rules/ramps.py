"""Ramp limits. They hold between the middles of two periods of running; a start or a stop may jump."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.base import Breach, Horizon, Rule
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Step
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.solver.bound_tightening import Ranges, running_ranges


class _Ramp(NamedTuple):
    unit: Unit
    signal: str
    rate: float  # per hour

    def row(self, sign: float) -> str:
        return f"{self.signal} ramp {'up' if sign > 0 else 'down'}"

    def reach(self, earlier: Period, later: Period) -> float:
        return self.rate * (earlier.hours + later.hours) / 2


class Ramps(Rule):
    """Rows: `UNIT.VARIABLE ramp up` and `UNIT.VARIABLE ramp down`."""

    @cached_property
    def _ramps(self) -> list[_Ramp]:
        return [
            _Ramp(unit, sig.join(name, key), rate)
            for name, unit in self.plant.units.items()
            for key, rate in unit.form.ramp_per_hour.items()
        ]

    @property
    def applies(self) -> bool:
        return bool(self._ramps)

    def disaggregated(self, horizon: Horizon) -> list[str]:
        return [ramp.unit.name for ramp in self._ramps]

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        served = running_ranges(dispatch.draft.problem())
        for ramp in self._ramps:
            if origin := _origin(dispatch, ramp, horizon.plant_state):
                _add_first_rows(dispatch, ramp, *origin)
            _add_later_rows(dispatch, ramp, _longest_jump(dispatch, ramp, (dispatch.unit_ranges, served)))

    def hold_first_step(self, present: DispatchProblem, horizon: Horizon, steps: Sequence[Step]) -> None:
        for ramp in self._ramps:
            present.hold_for_schedule(ramp.signal, steps[0].values[ramp.signal])

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        read = {ramp.signal: values[ramp.signal] for ramp in self._ramps if ramp.signal in values}
        held_at = {name: time for name, time in state.held_at.items() if name not in read}
        return replace(state, setpoints=state.setpoints | read, held_at=held_at)

    def advance(self, state: PlantState, hours: float, values: Values) -> PlantState:
        assert state.time
        held_at = {ramp.signal: state.time + hours * HOUR / 2 for ramp in self._ramps}
        return replace(self.with_measurements(state, values), held_at=held_at)

    def breaches(
        self, dispatch: DispatchProblem, horizon: Horizon, steps: Sequence[Step]
    ) -> Iterator[Breach]:
        periods = horizon.periods
        for ramp in self._ramps:
            origin = _origin(dispatch, ramp, horizon.plant_state)
            for number, (period, step) in enumerate(zip(periods, steps, strict=True)):
                value, is_running = step.values[ramp.signal], step.values[ramp.unit.on]
                if origin and is_running and ramp.signal not in period.holds:
                    before, reach = origin
                    if (excess := abs(value - before) - reach) > 10 * TOLERANCE * max(abs(value), 1):
                        yield Breach(ramp.row(value - before), step.time, f"it moves {excess:.3g} too far")
                following = periods[min(number + 1, len(periods) - 1)]
                origin = (value, ramp.reach(period, following)) if is_running else None


def _origin(dispatch: DispatchProblem, ramp: _Ramp, state: PlantState) -> tuple[float, float] | None:
    """The setpoint that the first period ramps from and how far it may move, or None if it is free.

    A reading outside the unit's limits counts as the nearest limit.
    """
    first, run = dispatch.periods[0], state.runs.get(ramp.unit.name)
    is_running = run.on if run else not ramp.unit.form.switchable
    if not is_running or ramp.signal not in state.setpoints or ramp.signal in first.holds:
        return None
    low, high = dispatch.unit_ranges.of(dispatch.column(ramp.signal))
    held_at = state.held_at.get(ramp.signal)
    hours = max((first.time - held_at) / HOUR, 0) + first.hours / 2 if held_at else first.hours
    return min(max(state.setpoints[ramp.signal], low), high), ramp.rate * hours


def _add_first_rows(dispatch: DispatchProblem, ramp: _Ramp, present: float, reach: float) -> None:
    for sign in (1, -1):
        terms = {dispatch.column(ramp.signal): sign, dispatch.column(ramp.unit.on): -sign * present - reach}
        dispatch.add_row(
            ramp.row(sign), 0, terms, upper=0, slack="timing", weight=1 / ramp.rate, is_limit=True
        )


def _add_later_rows(dispatch: DispatchProblem, ramp: _Ramp, longest_jump: float) -> None:
    periods, (unit, signal, rate) = dispatch.periods, ramp
    for step in range(1, len(periods)):
        if signal in periods[step].holds or not all(_may_run(unit, p) for p in periods[step - 1 : step + 1]):
            continue
        reach = ramp.reach(periods[step - 1], periods[step])
        jump = max(longest_jump - reach, 0)
        ons = {dispatch.column(unit.on, n): jump for n in (step - 1, step)}
        for sign in (1, -1):
            terms = {dispatch.column(signal, step): sign, dispatch.column(signal, step - 1): -sign} | ons
            dispatch.add_row(
                ramp.row(sign), step, terms, upper=reach + 2 * jump, slack="timing", weight=1 / rate
            )


def _may_run(unit: Unit, period: Period) -> bool:
    return bool(period.inputs[unit.available] and period.holds.get(unit.on, 1))


def _longest_jump(dispatch: DispatchProblem, ramp: _Ramp, choices: tuple[Ranges, ...]) -> float:
    """Of a start or a stop: by the unit's own limits, or else by what the plant can take."""
    if not ramp.unit.form.switchable:
        return 0.0
    columns = [dispatch.column(ramp.signal, step) for step in range(len(dispatch.periods))]
    for ranges in choices:
        if (farthest := float(np.abs([ranges.low[columns], ranges.high[columns]]).max())) < 1e13:
            return farthest
    place = f"{dispatch.plant.source}: units.{ramp.unit.group}.ramp_per_hour"
    raise InputError(f"{place}: give {ramp.signal} a max")
