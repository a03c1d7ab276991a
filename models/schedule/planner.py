"""One schedule over several periods."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from plantdispatch.models.dispatch.case import Case, with_outages
from plantdispatch.models.dispatch.closest import Answer, solve_case
from plantdispatch.models.dispatch.objectives import objective_goals
from plantdispatch.models.dispatch.policies import policy_goals, policy_units
from plantdispatch.models.dispatch.readout import read_operation
from plantdispatch.models.dispatch.results import Period, Plan, Step
from plantdispatch.models.dispatch.steady import proof_warnings, verdict
from plantdispatch.models.dispatch.verification import TOLERANCE
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.effort import FORECAST_GAP, schedule_effort
from plantdispatch.models.schedule.peaks import link_peaks
from plantdispatch.models.schedule.ramps import link_ramps
from plantdispatch.models.schedule.standing import Commitment, Run, Standing
from plantdispatch.models.schedule.stores import link_stores, store_warnings
from plantdispatch.models.schedule.switching import link_switching
from plantdispatch.models.solver.progress import Effort


@dataclass(frozen=True)
class Outlook:
    """What a schedule is made from."""

    periods: Sequence[Period]  # the present one first
    standing: Standing
    final_levels: Mapping[str, float]  # a store that is not named is left as it is found
    previous: Sequence[Commitment] = ()  # an earlier schedule, to start the search from
    is_final: bool = False  # nothing follows the last period to refill a store or to share a new peak


@dataclass(frozen=True)
class Schedule:
    plan: Plan
    case: Case
    answer: Answer


def schedule(workshop: Workshop, outlook: Outlook, effort: Effort, *, as_baseline: bool = False) -> Schedule:
    plant, standing = workshop.plant, outlook.standing
    periods = [with_outages(workshop, period) for period in outlook.periods]
    apart = _told_apart(plant, periods) + (policy_units(plant) if as_baseline else [])
    case = Case(workshop, periods, with_rules=as_baseline, singled_out=apart, linked=True)
    link_switching(case, standing)
    link_ramps(case, standing)
    timing = list(case.gives["timing"])
    final_levels = {
        name: outlook.final_levels.get(name, standing.level(plant, name)) for name in plant.stores
    }
    link_stores(case, standing, final_levels, "timing" if outlook.is_final else "margin")
    link_peaks(case, standing, is_final=outlook.is_final)
    goals = policy_goals(case) if as_baseline else objective_goals(case, plant.advice.objective)
    starts = (
        [case.guess([_running_at(outlook.previous, p.time) for p in periods])] if outlook.previous else []
    )
    answer = solve_case(case, goals, schedule_effort(case, effort, is_final=outlook.is_final), starts)
    steps, warnings = _read_steps(case, answer, standing)
    status, gap = verdict(answer, any(step.imbalances for step in steps))
    if status == "optimal" and (gap or 0) > FORECAST_GAP:
        status = "feasible"
    warnings += [*store_warnings(plant, standing, steps, final_levels), *proof_warnings(case, answer)]
    if (answer.point[timing] > TOLERANCE).any():
        warnings.append(
            "the schedule breaks a minimum time or a ramp limit, because nothing else is possible"
        )
    return Schedule(Plan(status, sum(step.cost for step in steps), gap, steps, warnings), case, answer)


def commitments(plant: Plant, plan: Plan) -> list[Commitment]:
    return [
        Commitment(s.time, [name for name, unit in plant.units.items() if s.values[unit.on]])
        for s in plan.steps
    ]


def _told_apart(plant: Plant, periods: Sequence[Period]) -> list[str]:
    """A count of running copies cannot say which of them has ramped, been started often or been out."""
    return [
        name
        for name, unit in plant.units.items()
        if unit.form.ramp_per_hour
        or unit.form.start_lead
        or unit.form.max_starts_per_day is not None
        or unit.in_outage(periods[0].time, periods[-1].time + unit.form.min_up)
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
        cost = operation.cost_per_hour * period.hours + charges
        values = operation.values | carried_values(plant, standing)
        steps.append(Step(period.time, period.hours, period.inputs, values, cost, operation.imbalances))
        warnings += operation.warnings
    return steps, list(dict.fromkeys(warnings))


def carried_values(plant: Plant, standing: Standing) -> dict[str, float]:
    """Store levels and peaks so far, as signals."""
    levels = {f"{name}.level": standing.level(plant, name) for name in plant.stores}
    charged = [name for name, market in plant.markets.items() if market.demand_charge]
    return levels | {f"{name}.peak": standing.peaks.get(name, 0.0) for name in charged}


def _in_turn(members: Sequence[str], standing: Standing) -> list[str]:
    """The copy that has run longest stops first, and the one that has rested longest starts first."""

    def turn(name: str) -> tuple[bool, float]:
        run = standing.runs.get(name, Run(False))
        since = run.since.timestamp() if run.since else -1e18
        return not run.on, -since if run.on else since

    return sorted(members, key=turn)
