"""Ramp limits: between the middles of two periods of running, and on the first and last load of a run.

The rows are the tight two-period ones of Damci-Kurt, Kucukyavuz, Rajan and Atamturk.
"""

import math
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
from plantdispatch.models.formulation.rules.unit_commitment import forced_status
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState
from plantdispatch.models.plant.results import Period, Step
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.solver.bound_tightening import Ranges, running_ranges
from plantdispatch.models.solver.problem import Terms

_READING_ERROR = 0.02  # or noise on a reading at `max_at_stop` would forbid the stop


class _Ramp(NamedTuple):
    unit: Unit
    signal: str
    rate: float  # per hour. Each of these is infinite where there is no limit
    at_start: float
    at_stop: float

    def row(self, sign: float) -> str:
        return f"{self.signal} ramp {'up' if sign > 0 else 'down'}"

    def reach(self, earlier: Period, later: Period) -> float:
        return self.rate * (earlier.hours + later.hours) / 2

    def is_free(self, period: Period) -> bool:
        """Whether neither an outage nor an operator has taken the period out of the schedule's hands."""
        return self.signal not in period.holds and forced_status(self.unit, period) != 0


class Ramps(Rule):
    """Rows: `UNIT.VARIABLE` with `ramp up`, `ramp down`, `at start` and `at stop`."""

    @cached_property
    def _ramps(self) -> list[_Ramp]:
        return [
            _Ramp(unit, sig.join(name, key), *(table.get(key, math.inf) for table in tables))
            for name, unit in self.plant.units.items()
            for tables in [(unit.form.ramp_per_hour, unit.form.max_at_start, unit.form.max_at_stop)]
            for key in unit.form.ramped
        ]

    @property
    def applies(self) -> bool:
        return bool(self._ramps)

    def disaggregated(self, horizon: Horizon) -> list[str]:
        return [ramp.unit.name for ramp in self._ramps]

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        served = running_ranges(dispatch.draft.problem())
        for ramp in self._ramps:
            rows = _RampRows(dispatch, ramp, (dispatch.unit_ranges, served))
            if origin := _origin(dispatch, ramp, horizon.plant_state):
                rows.leave_the_present(*origin)
            for step in range(len(dispatch.periods)):
                rows.limit_ends(step)
                rows.limit_change(step)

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
        for ramp in self._ramps:
            yield from _breaches_of(ramp, _origin(dispatch, ramp, horizon.plant_state), horizon, steps)


def _breaches_of(
    ramp: _Ramp, origin: tuple[float, float] | None, horizon: Horizon, steps: Sequence[Step]
) -> Iterator[Breach]:
    periods, run = horizon.periods, horizon.plant_state.runs.get(ramp.unit.name)
    was_on = bool(run and run.on)
    for number, (period, step) in enumerate(zip(periods, steps, strict=True)):
        value, is_on, excesses = step.values[ramp.signal], bool(step.values[ramp.unit.on]), {}
        if origin and is_on:
            excesses[ramp.row(value - origin[0])] = abs(value - origin[0]) - origin[1]
        elif origin and ramp.unit.form.switchable:
            most = ramp.at_stop * (1 if number else 1 + _READING_ERROR)
            excesses[f"{ramp.signal} at stop"] = origin[0] - most
        elif is_on and not was_on and ramp.unit.form.switchable:
            excesses[f"{ramp.signal} at start"] = value - ramp.at_start
        for row, excess in excesses.items() if ramp.is_free(period) else ():
            if excess > 10 * TOLERANCE * max(abs(value), abs(origin[0]) if origin else 0, 1):
                yield Breach(row, step.time, f"it moves {excess:.3g} too far")
        following = periods[min(number + 1, len(periods) - 1)]
        origin, was_on = (value, ramp.reach(period, following)) if is_on else None, is_on


def _origin(dispatch: DispatchProblem, ramp: _Ramp, state: PlantState) -> tuple[float, float] | None:
    """The setpoint that the first period ramps from and how far it may move, or None if it is free.

    A reading outside the unit's limits counts as the nearest limit.
    """
    first, run = dispatch.periods[0], state.runs.get(ramp.unit.name)
    is_running = run.on if run else not ramp.unit.form.switchable
    if not is_running or ramp.signal not in state.setpoints or not ramp.is_free(first):
        return None
    low, high = dispatch.unit_ranges.of(dispatch.column(ramp.signal))
    held_at = state.held_at.get(ramp.signal)
    hours = max((first.time - held_at) / HOUR, 0) + first.hours / 2 if held_at else first.hours
    return min(max(state.setpoints[ramp.signal], low), high), ramp.rate * hours


class _RampRows:
    """The rows of one variable. They use the start and stop columns of `UnitCommitment`."""

    def __init__(self, dispatch: DispatchProblem, ramp: _Ramp, ranges: tuple[Ranges, Ranges]) -> None:
        self._dispatch, self._ramp, self._is_switchable = dispatch, ramp, ramp.unit.form.switchable
        steps = range(len(dispatch.periods))
        self._values = [dispatch.column(ramp.signal, step) for step in steps]
        self._ons = [dispatch.column(ramp.unit.on, step) for step in steps]
        if self._is_switchable:
            self._starts, self._stops = (
                [dispatch.rule_column(sig.join(ramp.unit.name, key), step) for step in steps]
                for key in ("start", "stop")
            )
            self._lows, self._highs = self._finite(ranges)

    def leave_the_present(self, present: float, reach: float) -> None:
        ramp, on = self._ramp, self._ons[0]
        for sign in (1, -1) if reach < math.inf else ():
            self._add(ramp.row(sign), 0, {self._values[0]: sign, on: -sign * present - reach}, is_limit=True)
        if self._is_switchable and present > ramp.at_stop * (1 + _READING_ERROR):
            self._add(f"{ramp.signal} at stop", 0, {self._stops[0]: present - ramp.at_stop})

    def limit_ends(self, step: int) -> None:
        """The load in `step` if the unit starts in it, and in the step before if it stops."""
        ramp = self._ramp
        if not (self._is_switchable and ramp.is_free(self._dispatch.periods[step])):
            return
        ends = [("start", step, ramp.at_start, self._starts), ("stop", step - 1, ramp.at_stop, self._stops)]
        for key, at, most, switches in ends:
            if at >= 0 and most < (high := self._highs[at]):
                terms = {self._values[at]: 1, self._ons[at]: -high, switches[step]: high - most}
                self._add(f"{ramp.signal} at {key}", step, terms, is_limit=at == 0 == step)

    def limit_change(self, step: int) -> None:
        ramp, periods = self._ramp, self._dispatch.periods
        if not step or ramp.rate == math.inf or not ramp.is_free(periods[step]):
            return
        if forced_status(ramp.unit, periods[step - 1]) == 0:
            return
        reach = ramp.reach(periods[step - 1], periods[step])
        for sign in (1, -1):
            terms = {self._values[step]: float(sign), self._values[step - 1]: -sign}
            if self._is_switchable:
                self._add(ramp.row(sign), step, terms | self._allowance(step, sign, reach))
            else:
                self._add(ramp.row(sign), step, terms, upper=reach)

    def _allowance(self, step: int, sign: int, reach: float) -> dict[int, float]:
        """Less what the variable may rise (sign 1) or fall by, while it runs, starts or stops."""
        ramp, lows, highs = self._ramp, self._lows, self._highs
        at_start = min(highs[step], ramp.at_start) if sign > 0 else -lows[step]
        at_stop = -lows[step - 1] if sign > 0 else min(highs[step - 1], ramp.at_stop)
        return {self._ons[step]: -reach, self._starts[step]: reach - at_start, self._stops[step]: -at_stop}

    def _add(self, name: str, step: int, terms: Terms, upper: float = 0, *, is_limit: bool = False) -> None:
        ramp = self._ramp
        weight = 1 / (min(ramp.rate, ramp.at_start, ramp.at_stop) if ramp.rate == math.inf else ramp.rate)
        self._dispatch.add_row(
            name, step, terms, upper=upper, slack="timing", weight=weight, is_limit=is_limit
        )

    def _finite(self, choices: tuple[Ranges, ...]) -> tuple[list[float], list[float]]:
        """The variable's range in each step: by the unit's own limits, or else by what the plant can take."""
        own, served = ((ranges.low[self._values], ranges.high[self._values]) for ranges in choices)
        lows = np.where(np.abs(own[0]) < 1e13, own[0], served[0].min())
        highs = np.where(np.abs(own[1]) < 1e13, own[1], served[1].max())
        if np.abs([lows, highs]).max() < 1e13:
            return lows.tolist(), highs.tolist()
        place = f"{self._dispatch.plant.source}: units.{self._ramp.unit.group}.ramp_per_hour"
        raise InputError(f"{place}: give {self._ramp.signal} a max")
