"""The cycle: from a snapshot and the previous state to advice and savings. It reads no socket or file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from plantdispatch.daemon.cycle.horizon import real_outlook, side_outlook
from plantdispatch.daemon.cycle.observation import Observation
from plantdispatch.daemon.cycle.records import Cycle, Snapshot
from plantdispatch.daemon.cycle.screening import screen
from plantdispatch.daemon.cycle.state import State
from plantdispatch.models.dispatch.case import Case, with_outages
from plantdispatch.models.dispatch.inputs import DECISIONS, check_signals, complete_inputs
from plantdispatch.models.dispatch.objectives import objective_goals
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.dispatch.results import Period, Plan, Solution, Step
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.moves.adviser import find_moves
from plantdispatch.models.moves.holds import possible_holds
from plantdispatch.models.moves.situation import Situation
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.savings.account import Interval, settle
from plantdispatch.models.savings.actual.model import Actual, ActualModel
from plantdispatch.models.savings.baseline import run_baseline
from plantdispatch.models.savings.findings import meter_warnings, with_findings
from plantdispatch.models.savings.meters.drift import follow_drift
from plantdispatch.models.savings.prices import baseline_prices, steady_prices
from plantdispatch.models.savings.stores import Worth
from plantdispatch.models.schedule.planner import Outlook, commitments
from plantdispatch.models.schedule.rolling import advise, preview, with_starts_ordered


@dataclass(frozen=True)
class _Solved:
    outlook: Outlook
    plan: Plan | None  # None for a plant whose intervals nothing ties together
    interval: Interval


class Dispatcher:
    """`time_limit` is in seconds, and is shared between the advice, the baseline, the actual and the moves.

    A replay may leave out the moves, which changes no cost.
    """

    def __init__(self, plant: Plant, time_limit: float = 30.0, *, with_moves: bool = True) -> None:
        self.plant = plant
        self.optimiser = Optimiser(plant, time_limit / 2)
        self._workshop = self.optimiser.workshop
        self._side_effort = replace(self.optimiser.effort, seconds=time_limit / 5)
        self._actual_model = ActualModel(self._workshop, replace(self._side_effort, seconds=time_limit / 10))
        self._unit_signals = [name for name, s in plant.signals.items() if s.role in ("on", "variable")]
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
            holds=seen.holds,
            warnings=[*snapshot.warnings, *seen.warnings],
        )
        if plant.is_timed:
            state = replace(
                state, standing=state.standing.at(plant, snapshot.time).seeing(plant, seen.measured)
            )
        if seen.reason:
            return replace(cycle, reason=seen.reason), state
        cycle = replace(cycle, inputs=complete_inputs(plant, seen.measured))
        try:
            return self._keeping_holds(cycle, _holding(plant, snapshot, seen.holds), state)
        except (InputError, RunError) as error:
            return replace(cycle, reason=str(error)), state

    def _keeping_holds(self, cycle: Cycle, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        """A hold that noise, weather or a trip has put out of reach gives way, and advice goes on."""
        present = with_outages(self._workshop, Period(cycle.time, cycle.hours, cycle.inputs, snapshot.holds))
        try:
            return self._advise(cycle, present, snapshot, state)
        except InputError:
            if not snapshot.holds:
                raise
        holds, warnings = possible_holds(self._workshop, present, self._side_effort)
        cycle = replace(cycle, warnings=cycle.warnings + warnings)
        return self._advise(
            cycle, replace(present, holds=holds), _holding(self.plant, snapshot, holds), state
        )

    def _advise(self, cycle: Cycle, present: Period, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        observation = Observation(self.plant, self._actual_model, cycle, present)
        if self.plant.is_timed:
            state = self._having_seen(state, observation, present)
        solved = self._solve(present, snapshot, state, observation)
        advice, actual = solved.interval.advice, solved.interval.actual
        savings, ledgers = settle(self.plant, solved.interval, state.ledgers)
        cycle = replace(
            cycle,
            solution=advice,
            inputs=present.inputs,
            savings=savings,
            warnings=cycle.warnings + advice.warnings,
            schedule=self._schedule(solved) if snapshot.looks_ahead else [],
        )
        state = replace(state, advised=advice.values, ledgers=ledgers)
        if actual and not observation.void:
            cycle, state = self._with_findings(cycle, state, actual)
        if actual and self._with_moves:
            cycle, state = self._with_moves_found(cycle, state, solved, actual)
        return cycle, self._after(state, solved.plan, observation, actual) if solved.plan else state

    def _having_seen(self, state: State, observation: Observation, present: Period) -> State:
        plant = self.plant
        at_first = {} if state.ledgers.books else observation.found_running()
        standing = state.standing.seeing(plant, at_first | observation.seen)
        ledgers = state.ledgers.opened(plant, standing, present).seeing_levels(plant, observation.trusted)
        return replace(state, standing=standing, ledgers=ledgers)

    def _solve(self, present: Period, snapshot: Snapshot, state: State, observation: Observation) -> _Solved:
        plant, now = self.plant, state.advised | observation.seen
        outlook = real_outlook(plant, present, snapshot, state)
        own = side_outlook(plant, present, snapshot, state, "baseline") if plant.is_timed else outlook
        baseline = run_baseline(self._workshop, own, self._side_effort)
        advice, plan = self._best(outlook, now, baseline.values or {})
        actual, why_not = observation.actual(baseline.values or _as_advised(self.plant, advice))
        if plan is None and actual and _beats(actual, advice):
            advice, _ = self._best(outlook, now, actual.values)
        at_best = steady_prices(self._workshop, present, advice, self._side_effort)
        in_baseline = baseline_prices(self._workshop, present, baseline.values, self._side_effort, at_best)
        followed = None
        if plan is not None:
            optimal_side = side_outlook(plant, present, snapshot, state, "optimal")
            followed = self._followed(optimal_side, outlook, advice)
        interval = Interval(
            present,
            advice,
            baseline,
            actual,
            Worth(at_best, in_baseline),
            why_not,
            observation.void,
            snapshot.looks_ahead,
            observation.trusted,
            followed,
        )
        return _Solved(outlook, plan, interval)

    def _followed(self, own: Outlook, real: Outlook, advice: Solution) -> Solution | None:
        """Advice that is ignored may change its mind, but a plant that followed it would be bound."""
        if not any(_binds(unit, own, real, advice) for unit in self.plant.units.values()):
            return None
        effort = replace(self._side_effort, seconds=self._side_effort.seconds / 2)
        try:
            solution, _ = advise(self._workshop, own, effort, {})
        except (InputError, RunError):
            return None
        return None if solution.imbalances else solution

    def _best(
        self, outlook: Outlook, now: Mapping[str, float], hint: Mapping[str, float]
    ) -> tuple[Solution, Plan | None]:
        """Starting from the hint too, the advice cannot be dearer than it by a search's tolerance."""
        plant, optimiser, present = self.plant, self.optimiser, outlook.periods[0]
        now = {name: now[name] for name in self._unit_signals if name in now}
        if plant.is_timed:
            return advise(self._workshop, outlook, optimiser.effort, now)
        check_signals(plant, present.holds, DECISIONS, "fix")
        case, objective = Case(self._workshop, [replace(present, hours=1.0)]), plant.advice.objective
        goals = objective_goals(case, objective)
        best = solve_steady(case, goals, optimiser.effort, now=now, hints=[hint])
        return best if objective == best.objective else replace(best, objective=objective), None

    def _schedule(self, solved: _Solved) -> list[Step]:
        if solved.plan:
            return solved.plan.steps
        return preview(self._workshop, solved.outlook.periods, solved.interval.advice, self._side_effort)

    def _with_findings(self, cycle: Cycle, state: State, actual: Actual) -> tuple[Cycle, State]:
        on_curve = {} if actual.misfit else actual.comparison.on_curve
        drift, trends = follow_drift(self.plant, state.trends, cycle.hours, on_curve)
        savings = with_findings(cycle.savings, actual, drift)
        warnings = cycle.warnings + meter_warnings(self.plant, actual, drift)
        return replace(cycle, savings=savings, warnings=warnings), replace(state, trends=trends)

    def _with_moves_found(
        self, cycle: Cycle, state: State, solved: _Solved, actual: Actual
    ) -> tuple[Cycle, State]:
        situation = Situation(
            self.plant,
            solved.outlook.periods[0],
            cycle.measured,
            actual,
            solved.interval.advice,
            (solved.plan.steps if solved.plan else cycle.schedule)[1:],
            state.standing,
            state.ledgers.store_values,
        )
        effort = replace(self._side_effort, seconds=self._side_effort.seconds / 2)
        moves, memory = find_moves(
            self._workshop, self._actual_model.networks, effort, situation, state.moves
        )
        return replace(cycle, moves=moves), replace(state, moves=memory)

    def _after(self, state: State, plan: Plan, observation: Observation, actual: Actual | None) -> State:
        """What the meters do not settle is taken to have followed the advice."""
        present = plan.steps[0]
        values = present.values | (actual.settled if actual else {}) | observation.seen
        after, _ = state.standing.after(self.plant, present.hours, values)
        standing = with_starts_ordered(self.plant, after, plan)
        return replace(state, standing=standing, schedule=commitments(self.plant, plan))


def _holding(plant: Plant, snapshot: Snapshot, holds: dict[str, float]) -> Snapshot:
    """With these holds now, and in the later periods that hold the same signals at the same values."""
    if holds == snapshot.holds:
        return snapshot

    def kept(later: Mapping[str, float]) -> dict[str, float]:
        return {
            n: holds[n] if snapshot.holds.get(n) == x else x for n, x in later.items() if n in plant.decisions
        }

    return replace(snapshot, holds=holds, outlook=[replace(p, holds=kept(p.holds)) for p in snapshot.outlook])


def _binds(unit: Unit, own: Outlook, real: Outlook, advice: Solution) -> bool:
    """Whether the advice would cut short a minimum time that the optimal side alone has begun."""
    run, real_run = own.standing.runs.get(unit.name), real.standing.runs.get(unit.name)
    if not (run and run.since and real_run) or run.on == bool(advice.values[unit.on]):
        return False
    if real_run.on != run.on and real_run.since and real_run.since > run.since:
        return False  # the plant has itself cut it short, as by restarting after a trip
    least = unit.form.min_up if run.on else unit.form.min_down
    return run != real_run and own.periods[0].time < run.since + least


def _as_advised(plant: Plant, advice: Solution) -> dict[str, float]:
    """With no baseline, the starts and the venting that nothing measures are taken to be as advised."""
    return {name: advice.values[name] for name, s in plant.decisions.items() if s.role in ("on", "vent")}


def _beats(actual: Actual, advice: Solution) -> bool:
    """Whether the plant has found a better point than the search did, within the search's gap."""
    shortfall = advice.cost_per_hour - actual.cost_per_hour
    is_allowed = not (actual.breaches or actual.misfit)
    return is_allowed and advice.gap != 0 and shortfall > 1e-7 * abs(advice.cost_per_hour)
