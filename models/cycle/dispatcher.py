"""The cycle: from a snapshot and the previous state to advice and savings. It reads no socket or file.

Its steps are: screen the readings, correct the model, estimate the state, optimise, account and advise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.adaptation.memory import MeterMemory
from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.holds import possible_holds
from plantdispatch.models.advice.rates import mean_rates
from plantdispatch.models.advice.recommend import recommend
from plantdispatch.models.advice.shortfalls import with_real_causes
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.cycle.billing_period import (
    evidence_of,
    state_readings,
    with_misses,
    with_outlook,
    with_usual_days,
    withheld,
)
from plantdispatch.models.cycle.meter_report import with_meter_report
from plantdispatch.models.cycle.metering import Metered, Metering
from plantdispatch.models.cycle.observation import Observation
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State, real_horizon, with_holds
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.dispatch.schedule.planner import commitments
from plantdispatch.models.dispatch.schedule.receding_horizon import preview, with_starts_ordered
from plantdispatch.models.forecast.usual_days import UsualDays
from plantdispatch.models.formulation.dispatch_problem import with_outages
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import complete_inputs
from plantdispatch.models.plant.results import Period, Solution
from plantdispatch.models.reconciliation.actual import Actual, ActualModel
from plantdispatch.models.savings.account import IntervalResults, compute_savings
from plantdispatch.models.savings.ledgers import BASELINE, OPTIMAL, Ledgers, ScenarioResult
from plantdispatch.models.savings.peaks import Evidence, opened
from plantdispatch.models.savings.scenario import Deadline, Scenario
from plantdispatch.models.savings.trades import flows_of, trades_of
from plantdispatch.models.spec.schema import Policy


class Dispatcher:
    """Runs cycles for one plant. All the solves of a cycle share one deadline, `time_limit` seconds away.

    A replay may leave out the moves, which changes no cost, and may name `policies` to compare with.
    With `is_quick`, schedules are searched on a smaller budget.
    """

    def __init__(
        self,
        plant: Plant,
        time_limit: float = 30.0,
        *,
        with_moves: bool = True,
        policies: Sequence[Policy] = (),
        is_quick: bool = False,
    ) -> None:
        self._deadline, self._with_moves, self._compared = Deadline(time_limit), with_moves, policies
        self._is_quick = is_quick
        self._build(plant)
        self._filed, self._metering = self._cache.equations, Metering(self._cache)

    def _build(self, plant: Plant) -> None:
        """Sets up every solve for the plant as filed, or as the meters have corrected it."""
        self.plant, self._rules = plant, TimeRules(plant)
        self.optimiser = Optimiser(plant, self._deadline.seconds / 2)
        self._cache = self.optimiser.cache
        self._optimum, self._baseline = (
            Scenario(self._cache, self._deadline),
            Scenario(self._cache, self._deadline, as_baseline=True),
        )
        self._policies = {
            str(policy): Scenario.of_policy(plant, self._deadline, policy) for policy in self._compared
        }
        self._actual_model = ActualModel(self._cache)

    def correct(self, memory: MeterMemory, corrections: Mapping[str, float]) -> None:
        """Makes `plant` and `optimiser` those of the model with these corrections."""
        if (plant := self._metering.corrected(memory, corrections)) is not self.plant:
            self._build(plant)

    def cycle(
        self,
        snapshot: Snapshot,
        state: State,
        time_limit: float | None = None,
        *,
        metered: Metered | None = None,
    ) -> tuple[Cycle, State]:
        """One interval's advice and savings, or why they are withheld, and the state for the next.

        Given the `time_limit` of a recorded cycle, it searches as far as that one did. A replay may give
        what `Metering` made of the snapshot, having worked that out ahead.
        """
        self._deadline.start(time_limit)
        metered = metered or self._metering.step(snapshot, state.meters)
        self.correct(metered.memory, metered.corrections)
        self._pricing = self._metering.pricing(metered)
        plant, seen, state = self.plant, metered.seen, replace(state, meters=metered.memory)
        cycle = Cycle(
            snapshot.time,
            snapshot.hours,
            plant.version,
            readings=seen.readings,
            holds=seen.holds,
            time_limit=time_limit or self._deadline.seconds,
            warnings=[*snapshot.warnings, *seen.warnings],
            checks=metered.checks,
        )
        evidence, state = evidence_of(plant, cycle, state)
        if self._rules.each:
            plant_state = self._rules.with_measurements(
                self._rules.roll_to(state.plant_state, snapshot.time), state_readings(plant, cycle, evidence)
            )
            state = replace(state, plant_state=plant_state)
        if seen.reason:
            return withheld(self._cache.equations, cycle, evidence, state, seen.reason)
        cycle = replace(cycle, inputs=complete_inputs(plant, seen.used))
        try:
            cycle = replace(cycle, inputs=cycle.inputs | self._present_mixes(cycle))
            return self._run_within_holds(cycle, with_holds(plant, snapshot, seen.holds), state, evidence)
        except (InputError, RunError) as error:
            return withheld(self._cache.equations, cycle, evidence, state, str(error))

    def _present_mixes(self, cycle: Cycle) -> dict[str, float]:
        """Where the meters leave a mixed bus's state open, that of the balanced operation nearest to them."""
        unknown = [name for name in self.plant.mixes.values() if name not in cycle.readings]
        if not unknown or self.plant.decisions.keys().isdisjoint(cycle.used):
            return {}
        nearest = self.optimiser.follow(cycle.inputs, cycle.used).values
        return {name: nearest[name] for name in unknown}

    def _run_within_holds(
        self, cycle: Cycle, snapshot: Snapshot, state: State, evidence: Evidence
    ) -> tuple[Cycle, State]:
        """A hold that noise, weather or a trip has put out of reach gives way, and advice goes on."""
        present = with_outages(self._cache, Period(cycle.time, cycle.hours, cycle.inputs, snapshot.holds))
        try:
            return self._run(cycle, present, snapshot, state, evidence)
        except InputError:
            if not snapshot.holds:
                raise
        holds, warnings = possible_holds(self._cache, present, self._deadline.allow())
        cycle = replace(cycle, warnings=cycle.warnings + warnings)
        return self._run(
            cycle, replace(present, holds=holds), with_holds(self.plant, snapshot, holds), state, evidence
        )

    def _run(
        self, cycle: Cycle, present: Period, snapshot: Snapshot, state: State, evidence: Evidence
    ) -> tuple[Cycle, State]:
        observation = Observation(self.plant, self._actual_model, cycle, present, self._deadline.allow())
        usual, state = with_usual_days(self.plant, cycle, self._estimate(state, observation, evidence))
        horizon = replace(real_horizon(self.plant, present, snapshot, state), is_quick=self._is_quick)
        horizon = with_outlook(self._optimum, horizon, usual)
        state = with_misses(self.plant, horizon, replace(state, plant_state=horizon.plant_state))
        interval, state = self._optimise(horizon, snapshot, state, observation, usual)
        interval = replace(interval, evidence=evidence)
        cycle, state = self._account(replace(cycle, inputs=present.inputs), state, interval, usual)
        cycle, state = with_meter_report(cycle, state, interval, self._filed, self._pricing)
        cycle, state = self._advise(cycle, state, interval, snapshot.barred)
        return cycle, self._advance(state, interval, observation)

    def _estimate(self, state: State, observation: Observation, evidence: Evidence) -> State:
        """The state with the real plant's run times and store levels as the meters show them."""
        plant = self.plant
        if not plant.is_time_coupled:
            return state
        at_first = {} if state.ledgers.books else observation.found_running()
        real = self._rules.with_measurements(state.plant_state, at_first | observation.seen)
        ledgers = opened(plant, state.ledgers, real, evidence)
        policies = {
            name: opened(plant, state.policies.get(name, Ledgers()), real, evidence)
            for name in self._policies
        }
        return replace(state, plant_state=real, ledgers=ledgers, policies=policies)

    def _optimise(
        self,
        horizon: Horizon,
        snapshot: Snapshot,
        state: State,
        observation: Observation,
        usual: UsualDays | None,
    ) -> tuple[IntervalResults, State]:
        """Each search starts from the operations already known, so that the advice is never dearer."""
        now = state.advised | observation.seen
        baseline, ledgers = _followed(self._baseline, state.ledgers, horizon, snapshot.looks_ahead, usual)
        advice, plan = self._optimum.solve(horizon, now, [baseline.values or {}])
        actual, why_not = observation.actual(baseline.values or _as_advised(self.plant, advice))
        if plan is None and actual and _beats(actual, advice):
            advice, _ = self._optimum.solve(horizon, now, [actual.values])
        optimal = ScenarioResult(advice.values, advice.cost_per_hour)
        if plan and (
            ledgers.is_bound_against(self.plant, horizon.plant_state, advice.values)
            or ledgers.is_billed_apart(self.plant, horizon.plant_state, plan)
        ):
            followed, ledgers = _followed(self._optimum, ledgers, horizon, snapshot.looks_ahead, usual)
            optimal = replace(followed, plan=None) if followed.values else optimal
        # The advice's own prices may hold a demand charge, or not be money at all.
        fallback = advice.marginal_prices if advice.objective == "cost" else {}
        prices = self._optimum.prices(horizon.periods[0], advice.values, lambda bus: fallback.get(bus, 0.0))
        reason = observation.exclusion_reason
        interval = IntervalResults(
            horizon, advice, plan, optimal, baseline, actual, prices, why_not, reason, snapshot.looks_ahead
        )
        return interval, replace(state, ledgers=ledgers)

    def _account(
        self, cycle: Cycle, state: State, interval: IntervalResults, usual: UsualDays | None
    ) -> tuple[Cycle, State]:
        """Books the interval against the baseline, and against each policy as if it were the baseline."""
        savings, ledgers = compute_savings(self._baseline, interval, state.ledgers)
        policies, compared = {}, {}
        for name, policy in self._policies.items():
            books = state.policies.get(name, state.ledgers)
            result, books = _followed(policy, books, interval.horizon, interval.looks_ahead, usual)
            against, policies[name] = compute_savings(policy, replace(interval, baseline=result), books)
            if rates := against.rates("baseline"):
                compared[name] = rates
        cycle = replace(
            cycle,
            savings=replace(savings, policies=compared),
            warnings=cycle.warnings + interval.advice.warnings,
        )
        return cycle, replace(state, ledgers=ledgers, policies=policies)

    def _advise(
        self, cycle: Cycle, state: State, interval: IntervalResults, barred: Sequence[str]
    ) -> tuple[Cycle, State]:
        """Adds the setpoints, the schedule and the moves to put to the operator."""
        allow = self._deadline.allow
        advice, periods = interval.advice, interval.horizon.periods
        steps = interval.plan.steps if interval.plan else []
        if interval.looks_ahead and not steps:
            steps = preview(self._cache, periods, advice, allow(0.2))
        stated = [name for name, reading in cycle.readings.items() if reading.origin == "set"]
        advice = with_real_causes(self.plant, advice, periods[0], state.plant_state, stated)
        cycle = replace(cycle, solution=advice, schedule=steps if interval.looks_ahead else [])
        state = replace(state, advised=advice.values)
        if not (interval.actual and self._with_moves):
            return cycle, state
        context = AdviceContext(
            self._cache,
            allow(0.3),
            periods[0],
            cycle.used,
            interval.actual,
            advice,
            steps[1:],
            state.plant_state,
            state.ledgers.store_values,
            barred,
        )
        moves, to_gain, memory = recommend(context, state.moves)
        rates = mean_rates(context, to_gain, cycle.savings, state.ledgers)
        return replace(cycle, moves=moves, rates=rates), replace(state, moves=memory)

    def _advance(self, state: State, interval: IntervalResults, observation: Observation) -> State:
        """The real plant at the interval's end. What no meter shows is taken to have followed the advice."""
        if (plan := interval.plan) is None:
            return state
        present, actual = plan.steps[0], interval.actual
        values = present.inputs | present.values | (actual.settled if actual else {}) | observation.seen
        if actual is None or actual.misfit:
            evidence = interval.evidence
            values |= flows_of(trades_of(self._cache.equations, evidence.known, evidence.measured, None))
        after, _ = self._rules.advance(state.plant_state, present.hours, values)
        plant_state = with_starts_ordered(self.plant, after, plan)
        return replace(state, plant_state=plant_state, schedule=commitments(self.plant, plan))


def _followed(
    scenario: Scenario, ledgers: Ledgers, real: Horizon, looks_ahead: bool, usual: UsualDays | None
) -> tuple[ScenarioResult, Ledgers]:
    """The scenario's result from where its own ledger stands, and the ledgers with its new outlook."""
    name = BASELINE if scenario.as_baseline else OPTIMAL
    own = with_outlook(scenario, ledgers.horizon_of(name, real, looks_ahead), usual)
    return scenario.run(own), ledgers.with_state(name, own.plant_state) if ledgers.books else ledgers


def _as_advised(plant: Plant, advice: Solution) -> Mapping[str, float]:
    """With no baseline, the starts and the venting that nothing measures are taken to be as advised."""
    return {name: advice.values[name] for name, s in plant.decisions.items() if s.role in ("on", "vent")}


def _beats(actual: Actual, advice: Solution) -> bool:
    """Whether the plant has found a better point than the search did, within the search's gap."""
    shortfall = advice.cost_per_hour - actual.cost_per_hour
    is_allowed = not (actual.breaches or actual.misfit)
    return is_allowed and advice.gap != 0 and shortfall > 1e-7 * abs(advice.cost_per_hour)
