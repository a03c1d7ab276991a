"""The cycle: from a snapshot and the previous state to advice and savings. It reads no socket or file."""

from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.daemon.cycle.records import Cycle, Snapshot
from plantdispatch.daemon.cycle.screening import screen
from plantdispatch.daemon.cycle.state import State
from plantdispatch.models.dispatch.case import with_outages
from plantdispatch.models.dispatch.inputs import complete_inputs
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.dispatch.results import Period, Plan, Solution, Step
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.moves.holds import possible_holds
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.account import Interval, settle
from plantdispatch.models.savings.actual import Actual, ActualModel
from plantdispatch.models.savings.baseline import run_baseline
from plantdispatch.models.savings.findings import meter_warnings, with_findings
from plantdispatch.models.savings.ledgers import Side
from plantdispatch.models.savings.meters.drift import follow_drift
from plantdispatch.models.savings.meters.readings import Readings
from plantdispatch.models.schedule.rolling import (
    Outlook,
    advise,
    at_least_an_hour,
    commitments,
    preview,
    with_starts_ordered,
)
from plantdispatch.models.schedule.standing import Standing


class Dispatcher:
    """`time_limit` is in seconds, and is shared between the advice, the baseline and the actual operation.

    Moves take solves of their own and change no cost, so a replay may leave them out.
    """

    def __init__(self, plant: Plant, time_limit: float = 30.0, *, with_moves: bool = True) -> None:
        self.plant = plant
        self.optimiser = Optimiser(plant, time_limit / 2)
        self._workshop = self.optimiser.workshop
        self._side_effort = replace(self.optimiser.effort, seconds=time_limit / 5)
        self._actual_model = ActualModel(self._workshop, self._side_effort)
        self._with_moves = with_moves

    def cycle(self, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        plant, seen = self.plant, screen(self.plant, snapshot)
        cycle = Cycle(
            snapshot.time,
            snapshot.hours,
            plant.version,
            measured=seen.measured,
            faults=seen.faults,
            substitutions=snapshot.substitutions,
            holds=snapshot.holds,
            warnings=[*snapshot.warnings, *seen.warnings],
        )
        if plant.is_timed:
            standing = state.standing.at(plant, snapshot.time).seeing(plant, seen.measured)
            state = replace(state, standing=standing)
        if seen.reason:
            return replace(cycle, reason=seen.reason), state
        cycle = replace(cycle, inputs=complete_inputs(plant, seen.measured))
        try:
            return self._keeping_holds(cycle, snapshot, state)
        except (InputError, RunError) as error:
            return replace(cycle, reason=str(error)), state

    def _keeping_holds(self, cycle: Cycle, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        """A hold that noise, weather or a trip has put out of reach gives way, and advice goes on."""
        try:
            return self._advise(cycle, snapshot, state)
        except InputError:
            if not snapshot.holds:
                raise
        holds, warnings = possible_holds(self._workshop, self._present(cycle, snapshot), self._side_effort)
        eased = replace(cycle, warnings=cycle.warnings + warnings)
        later = [replace(period, holds=_kept(period.holds, holds)) for period in snapshot.outlook]
        return self._advise(eased, replace(snapshot, holds=holds, outlook=later), state)

    def _advise(self, cycle: Cycle, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        plant, present = self.plant, self._present(cycle, snapshot)
        trusted = {name: value for name, value in cycle.measured.items() if name not in cycle.substitutions}
        readings = self._actual_model.sorter.sort(present, trusted)
        seen = readings.switches | readings.of(readings.pattern.setpoints) if readings else {}
        if plant.is_timed:
            standing = state.standing.seeing(plant, seen)
            ledgers = state.ledgers.opened(plant, standing, present).seeing_levels(plant, trusted)
            state = replace(state, standing=standing, ledgers=ledgers)

        outlook = self._outlook(present, snapshot, state, state.standing)
        baseline = self._baseline(present, snapshot, state)
        advice, plan = self._best(outlook, state.advised | seen, baseline)
        actual, why = self._actual(present, readings, trusted, baseline.values or _switches(advice, plan))
        if plan is None and actual and _beats(actual, advice):
            advice, _ = self._best(outlook, state.advised | seen, Side(actual.values))
        why = why or self._bad_meters(cycle, readings)
        interval = Interval(
            present.hours, advice, baseline, actual, why, _void(plant, cycle), bool(present.holds)
        )
        savings, ledgers = settle(plant, interval, state.ledgers)

        cycle = replace(
            cycle,
            solution=advice,
            inputs=present.inputs,
            savings=savings,
            warnings=cycle.warnings + advice.warnings,
            schedule=self._schedule(outlook, advice, plan) if snapshot.looks_ahead else [],
        )
        state = replace(state, advised=advice.values, ledgers=ledgers)
        if actual:
            cycle, state = self._with_findings(cycle, state, actual, is_sound=not interval.void)
        if plan:
            standing = self._standing_after(state.standing, plan, seen, actual)
            state = replace(state, standing=standing, schedule=commitments(plant, plan))
        return cycle, state

    def _present(self, cycle: Cycle, snapshot: Snapshot) -> Period:
        return with_outages(self._workshop, Period(cycle.time, cycle.hours, cycle.inputs, snapshot.holds))

    def _outlook(self, present: Period, snapshot: Snapshot, state: State, standing: Standing) -> Outlook:
        plant = self.plant
        if not snapshot.looks_ahead:
            periods = at_least_an_hour(plant, present) if plant.is_timed else [present]
            levels = {name: standing.level(plant, name) for name in plant.stores}
            return Outlook(periods, standing, levels, state.schedule)
        # A planned outage of the present interval must not be taken to last.
        lasting = present.inputs | {
            unit.available: snapshot.readings.get(unit.available, 1.0) for unit in plant.units.values()
        }
        periods = [present, *(replace(later, inputs=lasting | later.inputs) for later in snapshot.outlook)]
        return Outlook(
            periods, standing, state.ledgers.first_levels, state.schedule, snapshot.outlook_is_final
        )

    def _baseline(self, present: Period, snapshot: Snapshot, state: State) -> Side:
        book = state.ledgers.books.get("baseline")
        outlook = self._outlook(present, snapshot, state, book.standing if book else state.standing)
        own = replace(outlook, previous=book.schedule if book else ())
        return run_baseline(self._workshop, own, self._side_effort)

    def _best(self, outlook: Outlook, now: Mapping[str, float], hint: Side) -> tuple[Solution, Plan | None]:
        """Starting from the hint too, the advice cannot be dearer than it by a search's tolerance."""
        plant, optimiser, present = self.plant, self.optimiser, outlook.periods[0]
        now = {
            name: value
            for name, value in now.items()
            if name in plant.signals and plant.signals[name].role in ("on", "variable")
        }
        if plant.is_timed:
            return advise(self._workshop, outlook, optimiser.effort, now)
        return optimiser.solve(present.inputs | now, present.holds, hints=[hint.values or {}]), None

    def _actual(
        self,
        present: Period,
        readings: Readings | None,
        trusted: Mapping[str, float],
        usual: Mapping[str, float],
    ) -> tuple[Actual | None, str | None]:
        if readings is None:
            return None, "no setpoint is measured"
        try:
            return self._actual_model.operation(present, readings, trusted, usual), None
        except (InputError, RunError) as error:
            return None, str(error)

    def _bad_meters(self, cycle: Cycle, readings: Readings | None) -> str | None:
        bad = {*cycle.faults, *cycle.substitutions}
        missed = self._actual_model.sorter.missed(readings, bad) if readings and bad else []
        return f"there is no good reading of {', '.join(missed)}" if missed else None

    def _schedule(self, outlook: Outlook, advice: Solution, plan: Plan | None) -> list[Step]:
        return plan.steps if plan else preview(self._workshop, outlook.periods, advice, self._side_effort)

    def _with_findings(
        self, cycle: Cycle, state: State, actual: Actual, *, is_sound: bool
    ) -> tuple[Cycle, State]:
        on_curve = actual.comparison.on_curve if is_sound and not actual.misfit else {}
        drift, trends = follow_drift(self.plant, state.trends, cycle.hours, on_curve)
        savings = with_findings(cycle.savings, actual, drift)
        warnings = cycle.warnings + meter_warnings(self.plant, actual, drift)
        return replace(cycle, savings=savings, warnings=warnings), replace(state, trends=trends)

    def _standing_after(
        self, standing: Standing, plan: Plan, seen: Mapping[str, float], actual: Actual | None
    ) -> Standing:
        """What the meters do not settle is taken to have followed the advice."""
        present = plan.steps[0]
        values = present.values | (actual.settled if actual else {}) | dict(seen)
        after, _ = standing.after(self.plant, present.hours, values)
        return with_starts_ordered(self.plant, after, plan)


def _kept(later: Mapping[str, float], possible: Mapping[str, float]) -> dict[str, float]:
    return {name: possible.get(name, value) for name, value in later.items()}


def _switches(advice: Solution, plan: Plan | None) -> dict[str, float]:
    """With no baseline, costly starts that nothing measures are taken to be as advised."""
    return {name: value for name, value in advice.values.items() if plan and name.endswith(".on")}


def _beats(actual: Actual, advice: Solution) -> bool:
    """Whether the plant has found a better point than the search did, within the search's gap."""
    shortfall = advice.cost_per_hour - actual.cost_per_hour
    return bool(advice.gap != 0 and shortfall > 1e-7 * abs(advice.cost_per_hour) and not actual.breaches)


def _void(plant: Plant, cycle: Cycle) -> str | None:
    given = ("input", "available")
    names = [n for n in cycle.substitutions if n in plant.signals and plant.signals[n].role in given]
    return f"a stand-in is used for {', '.join(names)}" if names else None
