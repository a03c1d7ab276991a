"""The cycle: from a snapshot and the previous state to advice and savings. It reads no socket or file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.holds import possible_holds
from plantdispatch.models.advice.recommend import find_moves
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.horizon import real_outlook, side_outlook
from plantdispatch.models.cycle.observation import Observation
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.screening import screen
from plantdispatch.models.cycle.state import State
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.dispatch.schedule.planner import Horizon, commitments
from plantdispatch.models.dispatch.schedule.receding_horizon import advise, preview, with_starts_ordered
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, with_outages
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.inputs import DECISIONS, check_signals, complete_inputs
from plantdispatch.models.plant.results import Period, Plan, Solution, Step
from plantdispatch.models.reconciliation.actual import Actual, ActualModel
from plantdispatch.models.reconciliation.drift import follow_drift
from plantdispatch.models.savings.account import IntervalResults, compute_savings
from plantdispatch.models.savings.baseline import run_baseline
from plantdispatch.models.savings.findings import meter_warnings, with_findings
from plantdispatch.models.savings.prices import baseline_prices, steady_prices
from plantdispatch.models.savings.stores import StorageValuation


@dataclass(frozen=True)
class _Solved:
    outlook: Horizon
    plan: Plan | None  # None for a plant whose intervals nothing ties together
    interval: IntervalResults


class Dispatcher:
    """`time_limit` is in seconds, and is shared between the advice, the baseline, the actual and the moves.

    A replay may leave out the moves, which changes no cost.
    """

    def __init__(self, plant: Plant, time_limit: float = 30.0, *, with_moves: bool = True) -> None:
        self.plant = plant
        self.optimiser = Optimiser(plant, time_limit / 2)
        self._cache = self.optimiser.cache
        self._side_options = replace(self.optimiser.options, seconds=time_limit / 5)
        self._actual_model = ActualModel(self._cache, replace(self._side_options, seconds=time_limit / 10))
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
        if plant.is_time_coupled:
            state = replace(
                state,
                plant_state=state.plant_state.roll_to(plant, snapshot.time).with_measurements(
                    plant, seen.measured
                ),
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
        present = with_outages(self._cache, Period(cycle.time, cycle.hours, cycle.inputs, snapshot.holds))
        try:
            return self._advise(cycle, present, snapshot, state)
        except InputError:
            if not snapshot.holds:
                raise
        holds, warnings = possible_holds(self._cache, present, self._side_options)
        cycle = replace(cycle, warnings=cycle.warnings + warnings)
        return self._advise(
            cycle, replace(present, holds=holds), _holding(self.plant, snapshot, holds), state
        )

    def _advise(self, cycle: Cycle, present: Period, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        observation = Observation(self.plant, self._actual_model, cycle, present)
        if self.plant.is_time_coupled:
            state = self._having_seen(state, observation, present)
        solved = self._solve(present, snapshot, state, observation)
        advice, actual = solved.interval.advice, solved.interval.actual
        savings, ledgers = compute_savings(self.plant, solved.interval, state.ledgers)
        cycle = replace(
            cycle,
            solution=advice,
            inputs=present.inputs,
            savings=savings,
            warnings=cycle.warnings + advice.warnings,
            schedule=self._schedule(solved) if snapshot.looks_ahead else [],
        )
        state = replace(state, advised=advice.values, ledgers=ledgers)
        if actual and not observation.exclusion_reason:
            cycle, state = self._with_findings(cycle, state, actual)
        if actual and self._with_moves:
            cycle, state = self._with_moves_found(cycle, state, solved, actual)
        return cycle, self._after(state, solved.plan, observation, actual) if solved.plan else state

    def _having_seen(self, state: State, observation: Observation, present: Period) -> State:
        plant = self.plant
        at_first = {} if state.ledgers.books else observation.found_running()
        plant_state = state.plant_state.with_measurements(plant, at_first | observation.seen)
        ledgers = state.ledgers.opened(plant, plant_state, present).seeing_levels(plant, observation.trusted)
        return replace(state, plant_state=plant_state, ledgers=ledgers)

    def _solve(self, present: Period, snapshot: Snapshot, state: State, observation: Observation) -> _Solved:
        plant, now = self.plant, state.advised | observation.seen
        outlook = real_outlook(plant, present, snapshot, state)
        own = side_outlook(plant, present, snapshot, state, "baseline") if plant.is_time_coupled else outlook
        baseline = run_baseline(self._cache, own, self._side_options)
        advice, plan = self._best(outlook, now, baseline.values or {})
        actual, why_not = observation.actual(baseline.values or _as_advised(self.plant, advice))
        if plan is None and actual and _beats(actual, advice):
            advice, _ = self._best(outlook, now, actual.values)
        at_best = steady_prices(self._cache, present, advice, self._side_options)
        in_baseline = baseline_prices(self._cache, present, baseline.values, self._side_options, at_best)
        followed = None
        if plan is not None:
            optimal_side = side_outlook(plant, present, snapshot, state, "optimal")
            followed = self._followed(optimal_side, outlook, advice)
        interval = IntervalResults(
            present,
            advice,
            baseline,
            actual,
            StorageValuation(at_best, in_baseline),
            why_not,
            observation.exclusion_reason,
            snapshot.looks_ahead,
            observation.trusted,
            followed,
        )
        return _Solved(outlook, plan, interval)

    def _followed(self, own: Horizon, real: Horizon, advice: Solution) -> Solution | None:
        """Advice that is ignored may change its mind, but a plant that followed it would be bound."""
        if not any(_binds(unit, own, real, advice) for unit in self.plant.units.values()):
            return None
        options = replace(self._side_options, seconds=self._side_options.seconds / 2)
        try:
            solution, _ = advise(self._cache, own, options, {})
        except (InputError, RunError):
            return None
        return None if solution.imbalances else solution

    def _best(
        self, outlook: Horizon, now: Mapping[str, float], hint: Mapping[str, float]
    ) -> tuple[Solution, Plan | None]:
        """Starting from the hint too, the advice cannot be dearer than it by a search's tolerance."""
        plant, optimiser, present = self.plant, self.optimiser, outlook.periods[0]
        now = {name: now[name] for name in self._unit_signals if name in now}
        if plant.is_time_coupled:
            return advise(self._cache, outlook, optimiser.options, now)
        check_signals(plant, present.holds, DECISIONS, "fix")
        dispatch, objective = (
            DispatchProblem(self._cache, [replace(present, hours=1.0)]),
            plant.advice.objective,
        )
        goals = objective_goals(dispatch, objective)
        best = solve_steady(dispatch, goals, optimiser.options, now=now, hints=[hint])
        return best if objective == best.objective else replace(best, objective=objective), None

    def _schedule(self, solved: _Solved) -> list[Step]:
        if solved.plan:
            return solved.plan.steps
        return preview(self._cache, solved.outlook.periods, solved.interval.advice, self._side_options)

    def _with_findings(self, cycle: Cycle, state: State, actual: Actual) -> tuple[Cycle, State]:
        on_curve = {} if actual.misfit else actual.comparison.on_curve
        drift, trends = follow_drift(self.plant, state.trends, cycle.hours, on_curve)
        savings = with_findings(cycle.savings, actual, drift)
        warnings = cycle.warnings + meter_warnings(self.plant, actual, drift)
        return replace(cycle, savings=savings, warnings=warnings), replace(state, trends=trends)

    def _with_moves_found(
        self, cycle: Cycle, state: State, solved: _Solved, actual: Actual
    ) -> tuple[Cycle, State]:
        context = AdviceContext(
            self.plant,
            solved.outlook.periods[0],
            cycle.measured,
            actual,
            solved.interval.advice,
            (solved.plan.steps if solved.plan else cycle.schedule)[1:],
            state.plant_state,
            state.ledgers.store_values,
        )
        options = replace(self._side_options, seconds=self._side_options.seconds / 2)
        moves, memory = find_moves(self._cache, self._actual_model.networks, options, context, state.moves)
        return replace(cycle, moves=moves), replace(state, moves=memory)

    def _after(self, state: State, plan: Plan, observation: Observation, actual: Actual | None) -> State:
        """What the meters do not settle is taken to have followed the advice."""
        present = plan.steps[0]
        values = present.values | (actual.settled if actual else {}) | observation.seen
        after, _ = state.plant_state.advance(self.plant, present.hours, values)
        plant_state = with_starts_ordered(self.plant, after, plan)
        return replace(state, plant_state=plant_state, schedule=commitments(self.plant, plan))


def _holding(plant: Plant, snapshot: Snapshot, holds: dict[str, float]) -> Snapshot:
    """With these holds now, and in the later periods that hold the same signals at the same values."""
    if holds == snapshot.holds:
        return snapshot

    def kept(later: Mapping[str, float]) -> dict[str, float]:
        return {
            n: holds[n] if snapshot.holds.get(n) == x else x for n, x in later.items() if n in plant.decisions
        }

    return replace(snapshot, holds=holds, outlook=[replace(p, holds=kept(p.holds)) for p in snapshot.outlook])


def _binds(unit: Unit, own: Horizon, real: Horizon, advice: Solution) -> bool:
    """Whether the advice would cut short a minimum time that the optimal side alone has begun."""
    run, real_run = own.plant_state.runs.get(unit.name), real.plant_state.runs.get(unit.name)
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
