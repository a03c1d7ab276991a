"""Starts, stops and ramps, which tie a unit's periods together. All times are real durations.

For a merged group the same rows count copies instead of holding a 0 or 1.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.schedule.standing import Run, Standing
from plantdispatch.models.solver.ranges import Ranges, running_ranges


def link_units(case: Case, standing: Standing) -> None:
    units = [unit for unit in case.plant.units.values() if unit.is_timed and case.is_stated(unit.name)]
    ramped = any(unit.form.ramp_per_hour for unit in units)
    ranges = running_ranges(case.draft.problem()) if ramped else None
    for unit in units:
        members = case.plant.groups[unit.group] if unit.group in case.merged else (unit.name,)
        if unit.form.switchable:
            _link_switching(case, unit, [standing.runs.get(name) for name in members])
        for key, rate in unit.form.ramp_per_hour.items():
            assert ranges
            _link_ramp(case, unit, f"{unit.name}.{key}", rate, standing, ranges)


def earliest_start(unit: Unit, run: Run | None, now: datetime) -> datetime:
    if run is None or run.on:
        return now
    return max(
        min(now + unit.form.start_lead, run.due or now + unit.form.start_lead), _locked_until(unit, run, now)
    )


def _locked_until(unit: Unit, run: Run | None, now: datetime) -> datetime:
    if run is None or run.since is None:
        return now
    # A clock that has stepped back must not lengthen the wait.
    return min(run.since, now) + (unit.form.min_up if run.on else unit.form.min_down)


def _link_switching(case: Case, unit: Unit, runs: Sequence[Run | None]) -> None:
    draft, form = case.draft, unit.form
    times = [period.time for period in case.periods]
    ons = [case.column(unit.on, step) for step in range(len(times))]
    starts = [draft.add_column(0, len(runs), form.start_cost) for _ in times]
    stops = [draft.add_column(0, len(runs)) for _ in times]
    running = [run for run in runs if run and run.on]
    overruled = [_is_overruled(case, unit, step, len(runs)) for step in range(len(times))]
    for step, time in enumerate(times):
        change = {ons[step]: 1.0, starts[step]: -1.0, stops[step]: 1.0} | (
            {ons[step - 1]: -1.0} if step else {}
        )
        draft.add_row(change, *[0 if step else len(running)] * 2)
        if overruled[step]:
            continue
        # A forced stop ends a minimum run, and a forced start a minimum rest.
        since = max(
            (n + 1 for n in range(step) if overruled[n] and not _forced_as(case, unit, n, 1)), default=0
        )
        must_run = 0 if since else sum(time < _locked_until(unit, run, times[0]) for run in running)
        recent = _recent(times, step, form.min_up, since)
        draft.add_row(
            {ons[step]: 1, case.give("timing"): 1} | {starts[n]: -1 for n in recent}, lower=must_run
        )
        since = max((n + 1 for n in range(step) if _forced_as(case, unit, n, 1)), default=0)
        must_rest = 0 if since else sum(time < earliest_start(unit, run, times[0]) for run in runs)
        recent = _recent(times, step, form.min_down, since)
        draft.add_row(
            {ons[step]: 1, case.give("timing"): -1} | {stops[n]: 1 for n in recent},
            upper=len(runs) - must_rest,
        )
    if form.max_starts_per_day is not None:
        _limit_starts(case, unit, runs[0], list(zip(times, starts, overruled, strict=True)))


def _is_overruled(case: Case, unit: Unit, step: int, copies: int) -> bool:
    """An outage or an operator's hold outranks the minimum times."""
    return copies == 1 and (_forced_as(case, unit, step, 0) or _forced_as(case, unit, step, 1))


def _forced_as(case: Case, unit: Unit, step: int, on: int) -> bool:
    period = case.periods[step]
    return (period.holds.get(unit.on) if period.inputs[unit.available] else 0) == on


def _recent(times: Sequence[datetime], step: int, span: timedelta, first: int) -> list[int]:
    earlier = step
    while earlier > first and times[step] - times[earlier - 1] < span:
        earlier -= 1
    return list(range(earlier, step + 1))


def _limit_starts(case: Case, unit: Unit, run: Run | None, starts: list[tuple[datetime, int, bool]]) -> None:
    days: dict[date, dict[int, float]] = defaultdict(dict)
    for time, column, overruled in starts:
        days[time.astimezone(case.plant.timezone).date()] |= {column: 0.0 if overruled else 1.0}
    for number, terms in enumerate(days.values()):
        used = run.starts_today if run and number == 0 else 0
        case.draft.add_row(
            terms | {case.give("timing"): -1}, upper=max((unit.form.max_starts_per_day or 0) - used, 0)
        )


def _link_ramp(case: Case, unit: Unit, signal: str, rate: float, standing: Standing, ranges: Ranges) -> None:
    """The limit holds between two periods of running; a start or a stop may jump."""
    draft, periods = case.draft, case.periods
    columns = [case.column(signal, step) for step in range(len(periods))]
    jump = float(np.abs([ranges.low[columns], ranges.high[columns]]).max())
    if not np.isfinite(jump) and unit.form.switchable:
        raise InputError(f"{case.plant.source}: units.{unit.group}.ramp_per_hour: give {signal} a max")
    run = standing.runs.get(unit.name)
    if (
        signal in standing.setpoints
        and (run.on if run else not unit.form.switchable)
        and signal not in periods[0].holds
    ):
        low, high = ranges.of(columns[0])
        present = min(
            max(standing.setpoints[signal], low), high
        )  # a reading outside the limits is worked from
        on, reach = case.column(unit.on), rate * periods[0].hours
        for sign in (1, -1):
            draft.add_row(
                {columns[0]: sign, on: -sign * present - reach, case.give("timing", 1 / rate): -1}, upper=0
            )
    for step in range(1, len(periods)):
        reach = rate * (periods[step - 1].hours + periods[step].hours) / 2
        ons = [case.column(unit.on, n) for n in (step - 1, step)]
        both_run = all(periods[n].inputs[unit.available] for n in (step - 1, step))
        free = jump if unit.form.switchable else 0.0
        for sign in (1, -1) if both_run else ():
            terms = {columns[step]: sign, columns[step - 1]: -sign, ons[0]: free, ons[1]: free}
            draft.add_row(terms | {case.give("timing", 1 / rate): -1}, upper=reach + 2 * free)
