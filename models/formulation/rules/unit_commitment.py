"""Unit commitment: starts, stops and minimum times, in the three-binary formulation.

For a merged group the same rows count copies instead of holding a 0 or 1. An outage or an operator's hold
cuts a minimum time short, but no start or stop is planned that is known to be cut short.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cached_property

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.rules.base import Breach, Horizon, Rule
from plantdispatch.models.plant.description import Unit
from plantdispatch.models.plant.equations import Values
from plantdispatch.models.plant.plant_state import PlantState, UnitStatus
from plantdispatch.models.plant.results import Period, Step

_OFF = UnitStatus(False)


class UnitCommitment(Rule):
    """Rows: `UNIT` with `switch`, `min_up`, `min_down`, `max_starts_per_day` and `cooling`."""

    covers_tail = True

    @property
    def applies(self) -> bool:
        """Every unit's status is carried wherever any rule applies, so that advice can refer to it."""
        return self.plant.is_time_coupled

    @cached_property
    def _units(self) -> list[Unit]:
        return [unit for unit in self.plant.units.values() if unit.is_time_coupled and unit.form.switchable]

    def disaggregated(self, horizon: Horizon) -> list[str]:
        """A count of running copies cannot say which of them has been started often, has cooled or is out."""
        periods = [*horizon.periods, *horizon.tail]
        return [
            name
            for name, unit in self.plant.units.items()
            if unit.form.start_lead
            or unit.form.late_starts
            or unit.form.max_starts_per_day is not None
            or unit.in_outage(periods[0].time, periods[-1].time + unit.form.min_up)
            or not all(period.inputs[unit.available] for period in periods)
        ]

    def add_rows(self, dispatch: DispatchProblem, horizon: Horizon) -> None:
        for unit in (unit for unit in self._units if dispatch.is_stated(unit.name)):
            runs = [horizon.plant_state.runs.get(name) for name in dispatch.copies(unit.name)]
            rows = _CommitmentRows(dispatch, unit, runs)
            rows.keep_minimum_time(on=True)
            rows.keep_minimum_time(on=False)
            rows.keep_clear_of_outages()
            rows.limit_starts()
            rows.price_cooling()

    def hold_first_step(self, present: DispatchProblem, horizon: Horizon, steps: Sequence[Step]) -> None:
        for unit in self._units:
            present.hold_for_schedule(unit.on, steps[0].values[unit.on])

    def locks(self, horizon: Horizon) -> dict[str, Unit]:
        """The units that only a minimum time holds in the first period, by the name of its row."""
        first, runs = horizon.periods[0], horizon.plant_state.runs
        return {
            _minimum_time_row(unit, run.on): unit
            for unit in self._units
            if (run := runs.get(unit.name))
            and run.since
            and first.time < run.since + (unit.form.min_up if run.on else unit.form.min_down)
            and first.inputs[unit.available]
            and not any(sig.owner(signal) == unit.name for signal in first.holds)
        }

    def roll_to(self, state: PlantState, time: datetime) -> PlantState:
        if state.time and self._day(state.time) == self._day(time):
            return state
        return replace(state, runs={name: replace(run, starts_today=0) for name, run in state.runs.items()})

    def with_measurements(self, state: PlantState, values: Values) -> PlantState:
        runs = dict(state.runs)
        for name, unit in self.plant.units.items():
            if unit.on in values:
                on = bool(values[unit.on])
                runs[name] = _switched(runs[name], on, state.time) if name in runs else UnitStatus(on)
        return replace(state, runs=runs)

    def advance(self, state: PlantState, hours: float, values: Values) -> PlantState:
        runs = {name: state.runs.get(name, _OFF) for name in self.plant.units}
        return self.with_measurements(replace(state, runs=runs), values)

    def charges(self, before: PlantState, after: PlantState) -> dict[str, float]:
        charges: dict[str, float] = defaultdict(float)
        for unit in self._units:
            was, now = (state.runs.get(unit.name, _OFF) for state in (before, after))
            if now.on and not was.on:
                time_off = now.since - was.since if now.since and was.since else None
                charges["starts"] += unit.form.start_cost_after(time_off)
            elif was.on and not now.on:
                charges["stops"] += unit.form.stop_cost
        return charges

    def with_switches_made(self, state: PlantState, units: Collection[str], values: Values) -> PlantState:
        """The state in which `units` already run or rest as in `values`, so that neither is charged."""
        running = {name: UnitStatus(True) for name in units if values.get(sig.on(name))}
        resting = {sig.on(name): 0.0 for name in units if name not in running}
        return self.with_measurements(replace(state, runs=state.runs | running), resting)

    def breaches(
        self, dispatch: DispatchProblem, horizon: Horizon, steps: Sequence[Step]
    ) -> Iterator[Breach]:
        for unit in self._units:
            yield from self._breaches_by(unit, horizon, steps)

    def _breaches_by(self, unit: Unit, horizon: Horizon, steps: Sequence[Step]) -> Iterator[Breach]:
        run, most = horizon.plant_state.runs.get(unit.name), unit.form.max_starts_per_day
        was_on, locked_until = bool(run and run.on), free_from(unit, run, steps[0].time)
        starts = Counter({self._day(steps[0].time): run.starts_today if run else 0})
        for period, step in zip(horizon.periods, steps, strict=True):
            if (on := bool(step.values[unit.on])) == was_on:
                continue
            starts[self._day(step.time)] += on
            if forced_status(unit, period) is None:
                if step.time < locked_until:
                    detail = f"it {'starts' if on else 'stops'} {locked_until - step.time} too soon"
                    yield Breach(_minimum_time_row(unit, was_on), step.time, detail)
                if on and most is not None and starts[self._day(step.time)] > most:
                    yield Breach(f"{unit.name}.max_starts_per_day", step.time, "it starts too often")
            was_on, locked_until = on, step.time + _minimum_time(unit, on)

    def _day(self, time: datetime) -> date:
        return time.astimezone(self.plant.timezone).date()


def free_from(unit: Unit, run: UnitStatus | None, now: datetime) -> datetime:
    """The earliest time at which the unit may start, or stop if it is running."""
    if run is None:
        return now
    # A clock that has stepped back must not lengthen the wait.
    waited = min(run.since, now) + (unit.form.min_up if run.on else unit.form.min_down) if run.since else now
    ready = now + (timedelta(0) if run.on else unit.form.start_lead)
    return max(waited, min(ready, run.due or ready), now)


def _minimum_time(unit: Unit, on: bool) -> timedelta:
    """A start is begun only after the stop, so its lead time is a minimum time off too."""
    return unit.form.min_up if on else max(unit.form.min_down, unit.form.start_lead)


def _minimum_time_row(unit: Unit, on: bool) -> str:
    return sig.join(unit.name, "min_up" if on else "min_down")


def forced_status(unit: Unit, period: Period) -> float | None:
    """The status that an outage or a hold imposes, if any."""
    return period.holds.get(unit.on) if period.inputs[unit.available] else 0


def _switched(run: UnitStatus, on: bool, time: datetime | None) -> UnitStatus:
    return run if on == run.on else UnitStatus(on, time, run.starts_today + on)


class _CommitmentRows:
    """The rows of one unit, or of one merged group with a status for each copy in `runs`."""

    def __init__(self, dispatch: DispatchProblem, unit: Unit, runs: Sequence[UnitStatus | None]) -> None:
        self._dispatch, self._unit, self._runs = dispatch, unit, runs
        self._times = [period.time for period in dispatch.periods]
        steps, copies = range(len(self._times)), len(runs)
        # A group is merged only where no copy is out or held.
        self._forced = [forced_status(unit, period) if copies == 1 else None for period in dispatch.periods]
        self._ons = [dispatch.column(unit.on, step) for step in steps]
        self._starts, self._stops = (
            [
                dispatch.add_column(f"{unit.name}.{key}", step, 0, copies, period.weight * cost)
                for step, period in enumerate(dispatch.periods)
            ]
            for key, cost in (("start", unit.form.start_cost), ("stop", unit.form.stop_cost))
        )
        for step, on in enumerate(self._ons):
            change = {on: 1.0, self._starts[step]: -1.0, self._stops[step]: 1.0}
            change |= {self._ons[step - 1]: -1.0} if step else {}
            before = 0 if step else sum(bool(run and run.on) for run in runs)
            dispatch.add_row(f"{unit.name}.switch", step, change, before, before)
            if unit.form.late_starts or unit.form.ramped:
                # No start and stop in one step may feign warmth or a jump, even where min times give way.
                dispatch.add_row(f"{unit.name}.switch", step, {self._starts[step]: 1, on: -1}, upper=0)
                dispatch.add_row(f"{unit.name}.switch", step, {self._stops[step]: 1, on: 1}, upper=1)

    def keep_minimum_time(self, *, on: bool) -> None:
        """The copies in a state are at least those that entered it within its minimum time."""
        span, name = _minimum_time(self._unit, on), _minimum_time_row(self._unit, on)
        entries, sign = (self._starts, 1) if on else (self._stops, -1)
        locks = [free_from(self._unit, run, self._times[0]) for run in self._runs if run and run.on == on]
        overruled, oldest = -1, 0  # the last step forced into the other state, and the first within the span
        for step, time in enumerate(self._times):
            overruled = step if self._forced[step] == (not on) else overruled
            while oldest < step and time - self._times[oldest] >= span:
                oldest += 1
            recent = [n for n in range(oldest, step + 1) if n > overruled or self._forced[n] != on]
            locked = sum(time < lock for lock in locks) if overruled < 0 else 0
            terms = {self._ons[step]: sign} | {entries[n]: -1 for n in recent}
            self._dispatch.add_row(name, step, terms, locked - (0 if on else len(self._runs)), slack="timing")

    def keep_clear_of_outages(self) -> None:
        """No start comes within the minimum time before an outage, which may lie beyond the last period."""
        for step, (time, forced) in enumerate(zip(self._times, self._forced, strict=True)):
            if forced is None and self._unit.in_outage(time, time + self._unit.form.min_up):
                name = _minimum_time_row(self._unit, True)
                self._dispatch.add_row(name, step, {self._starts[step]: 1}, upper=0, slack="timing")

    def limit_starts(self) -> None:
        """A start that an operator forces is never refused, but it uses one up."""
        if (allowed := self._unit.form.max_starts_per_day) is None:
            return
        days: dict[date, list[int]] = defaultdict(list)
        for step, time in enumerate(self._times):
            days[time.astimezone(self._dispatch.plant.timezone).date()].append(step)
        (run,), name = self._runs, f"{self._unit.name}.max_starts_per_day"
        for steps in days.values():
            used = (run.starts_today if run and steps[0] == 0 else 0) + sum(map(self._is_forced_start, steps))
            terms = {self._starts[step]: 1.0 for step in steps if self._forced[step] is None}
            self._dispatch.add_row(name, steps[0], terms, upper=max(allowed - used, 0), slack="timing")

    def price_cooling(self) -> None:
        """A start also pays the step up to each colder start, unless the unit stopped within its time."""
        dispatch, unit, run, hotter = self._dispatch, self._unit, self._runs[0], self._unit.form.start_cost
        stopped = run.since if run and not run.on else None
        for late in unit.form.late_starts:
            oldest = 0
            for step, (time, period) in enumerate(zip(self._times, dispatch.periods, strict=True)):
                while time - self._times[oldest] >= late.after:
                    oldest += 1
                if stopped and time - stopped < late.after:
                    continue
                name, cost = f"{unit.name}.cooling", period.weight * (late.cost - hotter)
                cooled = dispatch.add_column(f"{name} {format_duration(late.after)}", step, cost=cost)
                terms = {cooled: 1, self._starts[step]: -1} | dict.fromkeys(self._stops[oldest:step], 1)
                dispatch.add_row(name, step, terms, lower=0)
            hotter = late.cost

    def _is_forced_start(self, step: int) -> bool:
        was_on = self._forced[step - 1] == 1 if step else any(run and run.on for run in self._runs)
        return self._forced[step] == 1 and not was_on
