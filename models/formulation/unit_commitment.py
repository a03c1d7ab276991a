"""Starts and stops, which tie a unit's periods together. All times are real durations.

For a merged group the same rows count copies instead of holding a 0 or 1. An outage or an operator's hold
cuts a minimum time short, but no start or stop is planned that is known to be cut short.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.plant.plant_state import PlantState, UnitStatus


def link_switching(dispatch: DispatchProblem, plant_state: PlantState) -> None:
    for unit in dispatch.plant.units.values():
        if unit.is_time_coupled and unit.form.switchable and dispatch.is_stated(unit.name):
            members = dispatch.plant.groups[unit.group] if unit.group in dispatch.merged else (unit.name,)
            switching = _Switching(dispatch, unit, [plant_state.runs.get(name) for name in members])
            switching.keep_minimum_time(on=True)
            switching.keep_minimum_time(on=False)
            switching.keep_clear_of_outages()
            switching.limit_starts()


def free_from(unit: Unit, run: UnitStatus | None, now: datetime) -> datetime:
    """The earliest time at which the unit may start, or stop if it is running."""
    if run is None:
        return now
    # A clock that has stepped back must not lengthen the wait.
    waited = min(run.since, now) + (unit.form.min_up if run.on else unit.form.min_down) if run.since else now
    ready = now + (timedelta(0) if run.on else unit.form.start_lead)
    return max(waited, min(ready, run.due or ready), now)


class _Switching:
    def __init__(self, dispatch: DispatchProblem, unit: Unit, runs: Sequence[UnitStatus | None]) -> None:
        self._dispatch, self._unit, self._runs = dispatch, unit, runs
        draft, copies = dispatch.draft, len(runs)
        self._times = [period.time for period in dispatch.periods]
        self._forced = [p.holds.get(unit.on) if p.inputs[unit.available] else 0 for p in dispatch.periods]
        if copies > 1:  # a group is merged only where no copy is out or held
            self._forced = [None] * len(self._times)
        self._ons = [dispatch.column(unit.on, step) for step in range(len(self._times))]
        self._starts = [draft.add_column(0, copies, unit.form.start_cost) for _ in self._times]
        self._stops = [draft.add_column(0, copies) for _ in self._times]
        for step, on in enumerate(self._ons):
            change = {on: 1.0, self._starts[step]: -1.0, self._stops[step]: 1.0}
            before = 0 if step else sum(bool(run and run.on) for run in runs)
            draft.add_row(change | ({self._ons[step - 1]: -1.0} if step else {}), before, before)

    def keep_minimum_time(self, *, on: bool) -> None:
        """The copies in a state are at least those that entered it within its minimum time."""
        form, now = self._unit.form, self._times[0]
        span = form.min_up if on else max(form.min_down, form.start_lead)  # a start is begun after the stop
        entries, sign = (self._starts, 1) if on else (self._stops, -1)
        locks = [free_from(self._unit, run, now) for run in self._runs if run and run.on == on]
        overruled, oldest = -1, 0  # the last step forced into the other state, and the first within the span
        for step, time in enumerate(self._times):
            overruled = step if self._forced[step] == (not on) else overruled
            while oldest < step and time - self._times[oldest] >= span:
                oldest += 1
            recent = [n for n in range(oldest, step + 1) if n > overruled or self._forced[n] != on]
            locked = sum(time < lock for lock in locks) if overruled < 0 else 0
            terms = {self._ons[step]: sign, self._dispatch.add_slack("timing"): 1} | {
                entries[n]: -1 for n in recent
            }
            self._dispatch.draft.add_row(terms, lower=locked - (0 if on else len(self._runs)))

    def keep_clear_of_outages(self) -> None:
        """The outage may lie beyond the last period."""
        for time, start, forced in zip(self._times, self._starts, self._forced, strict=True):
            if forced is None and self._unit.in_outage(time, time + self._unit.form.min_up):
                self._dispatch.draft.add_row({start: 1, self._dispatch.add_slack("timing"): -1}, upper=0)

    def limit_starts(self) -> None:
        """A start that an operator forces is never refused, but it uses one up."""
        if (allowed := self._unit.form.max_starts_per_day) is None:
            return
        days: dict[date, list[int]] = defaultdict(list)
        for step, time in enumerate(self._times):
            days[time.astimezone(self._dispatch.plant.timezone).date()].append(step)
        (run,) = self._runs
        for steps in days.values():
            used = (run.starts_today if run and steps[0] == 0 else 0) + sum(map(self._is_forced_start, steps))
            terms = {self._starts[step]: 1.0 for step in steps if self._forced[step] is None}
            self._dispatch.draft.add_row(
                terms | {self._dispatch.add_slack("timing"): -1}, upper=max(allowed - used, 0)
            )

    def _is_forced_start(self, step: int) -> bool:
        was_on = self._forced[step - 1] == 1 if step else any(run and run.on for run in self._runs)
        return self._forced[step] == 1 and not was_on
