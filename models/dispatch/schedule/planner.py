"""One schedule over several periods."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.feasibility_relaxation import Answer, solve_or_relax
from plantdispatch.models.dispatch.readout import read_operation
from plantdispatch.models.dispatch.schedule.budget import schedule_options
from plantdispatch.models.dispatch.schedule.ties import leave_present_as_it_is
from plantdispatch.models.dispatch.steady import proof_warnings, verdict
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, with_outages
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.formulation.policies import policy_goals, policy_units
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.formulation.switch_limit import limit_switches, switch_warnings
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import Commitment, PlantState, UnitStatus
from plantdispatch.models.plant.results import Plan, Step
from plantdispatch.models.solver.incumbent import SolveOptions


@dataclass(frozen=True)
class Schedule:
    """A checked plan, with the horizon, the problem and the answer that it comes from."""

    plan: Plan
    horizon: Horizon
    dispatch: DispatchProblem
    answer: Answer


def schedule_problem(cache: ModelCache, horizon: Horizon, *, as_baseline: bool = False) -> DispatchProblem:
    """The periods of a horizon, tied together by every rule over time."""
    rules = TimeRules(cache.plant).each
    apart = [name for rule in rules for name in rule.disaggregated(horizon)]
    apart += policy_units(cache.plant) if as_baseline else []
    periods = [*horizon.periods, *horizon.tail]
    dispatch = DispatchProblem(cache, periods, with_rules=as_baseline, disaggregated=apart, linked=True)
    head = dispatch.head(len(horizon.periods))
    for rule in rules:
        rule.add_rows(dispatch if rule.covers_tail else head, horizon)
    if not as_baseline:
        limit_switches(head, horizon.now)
    return dispatch


def schedule(
    cache: ModelCache, horizon: Horizon, options: SolveOptions, *, as_baseline: bool = False
) -> Schedule:
    """Solve a horizon as one problem, and check the answer. Raises InputError or RunError.

    The tail is dropped if anything must give way, so that its coarse means never cause a shortage.
    """
    periods, tail = ([with_outages(cache, p) for p in part] for part in (horizon.periods, horizon.tail))
    horizon, options = replace(horizon, periods=periods, tail=tail), options.started()
    if tail:
        with suppress(InputError, RunError):
            return _solve(cache, horizon, options, as_baseline)
    return _solve(cache, replace(horizon, tail=()), options, as_baseline)


def _solve(cache: ModelCache, horizon: Horizon, options: SolveOptions, as_baseline: bool) -> Schedule:
    dispatch, previous = schedule_problem(cache, horizon, as_baseline=as_baseline), horizon.previous
    goals = policy_goals(dispatch) if as_baseline else objective_goals(dispatch, cache.plant.advice.objective)
    starts = [dispatch.guess([_running_at(previous, p.time) for p in dispatch.periods])] if previous else []
    options = schedule_options(cache, horizon, options)
    answer = solve_or_relax(dispatch, goals, options, starts, may_relax=not horizon.tail)
    outcome = leave_present_as_it_is(dispatch, answer.outcomes[-1], horizon)
    assert outcome.point is not None
    answer = replace(answer, point=outcome.point, outcomes=[*answer.outcomes[:-1], outcome])
    dispatch = dispatch.head(len(horizon.periods))
    return Schedule(_checked_plan(dispatch, horizon, answer), horizon, dispatch, answer)


def commitments(plant: Plant, plan: Plan) -> list[Commitment]:
    """The units that run in each step."""
    return [
        Commitment(s.time, [name for name, unit in plant.units.items() if s.values[unit.on]])
        for s in plan.steps
    ]


def _checked_plan(dispatch: DispatchProblem, horizon: Horizon, answer: Answer) -> Plan:
    rules, relaxed = TimeRules(dispatch.plant), dispatch.relaxed_rules(answer.point)
    steps, warnings = _read_steps(dispatch, rules, answer, horizon.plant_state)
    rules.verify(dispatch, horizon, steps, relaxed)
    status, gap = verdict(answer, any(step.imbalances for step in steps))
    cost = sum(step.cost for step in steps)
    if gap and horizon.tail:  # all the doubt is laid on the horizon's own cost
        gap = gap * max(abs(answer.outcomes[-1].objective / cost), 1) if cost else None
    warnings += [warning for rule in rules.each for warning in rule.warnings(horizon, steps)]
    warnings += proof_warnings(dispatch, answer) + switch_warnings(dispatch, answer.point)
    if broken := [name for name in relaxed if sig.owner(name) in dispatch.plant.units]:
        warnings.append(
            "the schedule breaks a minimum time or a ramp limit, because nothing else is possible: "
            + ", ".join(broken)
        )
    return Plan(status, cost, gap, steps, warnings)


def _running_at(previous: Sequence[Commitment], time: datetime) -> dict[str, float]:
    place = max(bisect_right(previous, time, key=lambda commitment: commitment.time) - 1, 0)
    return {sig.on(name): 1.0 for name in previous[place].running}


def _read_steps(
    dispatch: DispatchProblem, rules: TimeRules, answer: Answer, plant_state: PlantState
) -> tuple[list[Step], list[str]]:
    plant = dispatch.plant
    steps, warnings = [], []
    for number, period in enumerate(dispatch.periods):
        plant_state = rules.roll_to(plant_state, period.time)
        order = {group: _in_turn(plant.groups[group], plant_state) for group in dispatch.symmetric}
        operation = read_operation(dispatch, answer.point, number, order)
        plant_state, charges = rules.advance(plant_state, period.hours, period.inputs | operation.values)
        cost = operation.cost_per_hour * period.hours + sum(charges.values())
        values = operation.values | rules.signals(plant_state)
        steps.append(Step(period.time, period.hours, period.inputs, values, cost, operation.imbalances))
        warnings += operation.warnings
    return steps, list(dict.fromkeys(warnings))


def _in_turn(members: Sequence[str], plant_state: PlantState) -> list[str]:
    """The copy that has run longest stops first, and the one that has rested longest starts first."""

    def turn(name: str) -> tuple[bool, float]:
        run = plant_state.runs.get(name, UnitStatus(False))
        since = run.since.timestamp() if run.since else -1e18
        return not run.on, -since if run.on else since

    return sorted(members, key=turn)
