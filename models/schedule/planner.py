"""One schedule over several periods."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from plantdispatch.models.dispatch.case import Case, with_outages
from plantdispatch.models.dispatch.closest import Answer, solve_case
from plantdispatch.models.dispatch.objectives import objective_goals
from plantdispatch.models.dispatch.policies import policy_goals, policy_units
from plantdispatch.models.dispatch.readout import read_operation
from plantdispatch.models.dispatch.results import Period, Plan, Step
from plantdispatch.models.dispatch.steady import proof_warnings, solve_steady, verdict
from plantdispatch.models.dispatch.verification import TOLERANCE
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.schedule.carryover import link_peaks, link_stores
from plantdispatch.models.schedule.standing import Commitment, Run, Standing
from plantdispatch.models.schedule.timing import link_units
from plantdispatch.models.solver.progress import Effort

PLAN_GAP = 2e-5


@dataclass(frozen=True)
class Schedule:
    plan: Plan
    case: Case
    answer: Answer


def plan_from_state(
    workshop: Workshop, periods: Sequence[Period], state: Mapping[str, float], effort: Effort
) -> Plan:
    plant = workshop.plant
    if not plant.is_timed:
        return each_alone(workshop, periods, state, effort)
    standing = Standing(periods[0].time).seeing(plant, state)
    levels = {name: standing.level(plant, name) for name in plant.stores}
    return schedule(workshop, periods, standing, levels, effort).plan


def schedule(
    workshop: Workshop,
    periods: Sequence[Period],
    standing: Standing,
    final_levels: Mapping[str, float],
    effort: Effort,
    *,
    previous: Sequence[Commitment] = (),
    as_baseline: bool = False,
) -> Schedule:
    periods = [with_outages(workshop, period) for period in periods]
    apart = _told_apart(workshop, periods) + (policy_units(workshop.plant) if as_baseline else [])
    case = Case(workshop, periods, with_rules=as_baseline, singled_out=apart, linked=True)
    link_stores(case, standing, final_levels)
    link_peaks(case, standing)
    link_units(case, standing)
    goals = policy_goals(case) if as_baseline else objective_goals(case, workshop.plant.advice.objective)
    starts = [case.guess([_running_at(previous, period.time) for period in periods])] if previous else []
    answer = solve_case(case, goals, replace(effort, linear_gap=PLAN_GAP), starts)
    steps, warnings = _read_steps(case, answer, standing)
    status, gap = verdict(answer, any(step.imbalances for step in steps))
    warnings += _easing_warnings(case, answer, steps[-1], final_levels) + proof_warnings(case, answer)
    return Schedule(Plan(status, sum(step.cost for step in steps), gap, steps, warnings), case, answer)


def each_alone(
    workshop: Workshop, periods: Sequence[Period], now: Mapping[str, float], effort: Effort
) -> Plan:
    """Where nothing ties periods together, the best plan is each period's own best."""
    steps, solutions = [], []
    for period in (with_outages(workshop, period) for period in periods):
        case = Case(workshop, [period])
        best = solve_steady(
            case, objective_goals(case, workshop.plant.advice.objective), effort, now=now, explain=False
        )
        steps.append(
            Step(
                period.time,
                period.hours,
                period.inputs,
                best.values,
                best.cost_per_hour * period.hours,
                best.imbalances,
            )
        )
        solutions.append(best)
        now = best.values
    statuses, cost = {solution.status for solution in solutions}, sum(step.cost for step in steps)
    doubt = sum((solution.gap or 0) * abs(step.cost) for solution, step in zip(solutions, steps, strict=True))
    gap = (
        None if any(s.gap is None for s in solutions) or (doubt and not cost) else doubt and doubt / abs(cost)
    )
    warnings = list(dict.fromkeys(warning for solution in solutions for warning in solution.warnings))
    return Plan(
        next(s for s in ("unbalanced", "feasible", "optimal") if s in statuses), cost, gap, steps, warnings
    )


def _told_apart(workshop: Workshop, periods: Sequence[Period]) -> list[str]:
    """A count of running copies cannot say which of them has ramped, been started often or been out."""
    return [
        name
        for name, unit in workshop.plant.units.items()
        if unit.form.ramp_per_hour
        or unit.form.start_lead
        or unit.form.max_starts_per_day is not None
        or not all(period.inputs[unit.available] for period in periods)
    ]


def _running_at(previous: Sequence[Commitment], time: datetime) -> dict[str, float]:
    place = max(bisect_right(previous, time, key=lambda commitment: commitment.time) - 1, 0)
    return {f"{name}.on": 1.0 for name in previous[place].running}


def _read_steps(case: Case, answer: Answer, standing: Standing) -> tuple[list[Step], list[str]]:
    plant = case.plant
    steps, warnings = [], []
    for number, period in enumerate(case.periods):
        standing = standing.at(plant, period.time)
        order = {group: _in_turn(plant.groups[group], standing) for group in case.alike}
        operation = read_operation(case, answer.point, number, order)
        standing, charges = standing.after(plant, period.hours, operation.values)
        values = operation.values | {
            f"{name}.level": max(level, 0.0) for name, level in standing.levels.items()
        }
        cost = operation.cost_per_hour * period.hours + charges
        steps.append(Step(period.time, period.hours, period.inputs, values, cost, operation.imbalances))
        warnings += operation.warnings
    return steps, list(dict.fromkeys(warnings))


def _in_turn(members: Sequence[str], standing: Standing) -> list[str]:
    """The copy that has run longest stops first, and the one that has rested longest starts first."""

    def turn(name: str) -> tuple[bool, float]:
        run = standing.runs.get(name, Run(False))
        since = run.since.timestamp() if run.since else -1e18
        return not run.on, -since if run.on else since

    return sorted(members, key=turn)


def _easing_warnings(case: Case, answer: Answer, last: Step, final_levels: Mapping[str, float]) -> list[str]:
    warnings = [
        f"{name} cannot be brought back to {level:g} by the end of the schedule"
        for name, level in final_levels.items()
        if last.values[f"{name}.level"] < min(level, case.plant.stores[name].capacity) - 10 * TOLERANCE
    ]
    if (answer.point[list(case.gives["timing"])] > TOLERANCE).any():
        warnings.append(
            "the schedule breaks a minimum time or a ramp limit, because nothing else is possible"
        )
    return warnings
