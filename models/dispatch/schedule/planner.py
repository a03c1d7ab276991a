"""One schedule over several periods."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from plantdispatch.models.dispatch.feasibility_relaxation import Answer, solve_or_relax
from plantdispatch.models.dispatch.readout import read_operation
from plantdispatch.models.dispatch.schedule.budget import FORECAST_GAP, schedule_options
from plantdispatch.models.dispatch.steady import proof_warnings, verdict
from plantdispatch.models.formulation.demand_charge import link_peaks
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem, with_outages
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.objectives import objective_goals
from plantdispatch.models.formulation.policies import policy_goals, policy_units
from plantdispatch.models.formulation.ramps import link_ramps
from plantdispatch.models.formulation.storage import link_stores, store_warnings
from plantdispatch.models.formulation.unit_commitment import link_switching
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import Commitment, PlantState, UnitStatus
from plantdispatch.models.plant.results import Period, Plan, Step
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.solver.incumbent import SolveOptions


@dataclass(frozen=True)
class Horizon:
    """What a schedule is made from."""

    periods: Sequence[Period]  # the present one first
    plant_state: PlantState
    final_levels: Mapping[str, float]  # a store that is not named is left as it is found
    previous: Sequence[Commitment] = ()  # an earlier schedule, to start the search from
    is_final: bool = False  # nothing follows the last period to refill a store or to share a new peak


@dataclass(frozen=True)
class Schedule:
    plan: Plan
    dispatch: DispatchProblem
    answer: Answer


def schedule(
    cache: ModelCache, outlook: Horizon, options: SolveOptions, *, as_baseline: bool = False
) -> Schedule:
    plant, plant_state = cache.plant, outlook.plant_state
    periods = [with_outages(cache, period) for period in outlook.periods]
    apart = _disaggregated(plant, periods) + (policy_units(plant) if as_baseline else [])
    dispatch = DispatchProblem(cache, periods, with_rules=as_baseline, disaggregated=apart, linked=True)
    link_switching(dispatch, plant_state)
    link_ramps(dispatch, plant_state)
    timing = list(dispatch.slacks["timing"])
    final_levels = {
        name: outlook.final_levels.get(name, plant_state.level(plant, name)) for name in plant.stores
    }
    link_stores(dispatch, plant_state, final_levels, "timing" if outlook.is_final else "margin")
    link_peaks(dispatch, plant_state, is_final=outlook.is_final)
    goals = policy_goals(dispatch) if as_baseline else objective_goals(dispatch, plant.advice.objective)
    starts = (
        [dispatch.guess([_running_at(outlook.previous, p.time) for p in periods])] if outlook.previous else []
    )
    answer = solve_or_relax(
        dispatch, goals, schedule_options(dispatch, options, is_final=outlook.is_final), starts
    )
    steps, warnings = _read_steps(dispatch, answer, plant_state)
    status, gap = verdict(answer, any(step.imbalances for step in steps))
    if status == "optimal" and (gap or 0) > FORECAST_GAP:
        status = "feasible"
    warnings += [*store_warnings(plant, plant_state, steps, final_levels), *proof_warnings(dispatch, answer)]
    if (answer.point[timing] > TOLERANCE).any():
        warnings.append(
            "the schedule breaks a minimum time or a ramp limit, because nothing else is possible"
        )
    return Schedule(Plan(status, sum(step.cost for step in steps), gap, steps, warnings), dispatch, answer)


def commitments(plant: Plant, plan: Plan) -> list[Commitment]:
    return [
        Commitment(s.time, [name for name, unit in plant.units.items() if s.values[unit.on]])
        for s in plan.steps
    ]


def _disaggregated(plant: Plant, periods: Sequence[Period]) -> list[str]:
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


def _read_steps(
    dispatch: DispatchProblem, answer: Answer, plant_state: PlantState
) -> tuple[list[Step], list[str]]:
    plant = dispatch.plant
    steps, warnings = [], []
    for number, period in enumerate(dispatch.periods):
        plant_state = plant_state.roll_to(plant, period.time)
        order = {group: _in_turn(plant.groups[group], plant_state) for group in dispatch.symmetric}
        operation = read_operation(dispatch, answer.point, number, order)
        plant_state, charges = plant_state.advance(plant, period.hours, operation.values)
        cost = operation.cost_per_hour * period.hours + charges
        values = operation.values | carried_values(plant, plant_state)
        steps.append(Step(period.time, period.hours, period.inputs, values, cost, operation.imbalances))
        warnings += operation.warnings
    return steps, list(dict.fromkeys(warnings))


def carried_values(plant: Plant, plant_state: PlantState) -> dict[str, float]:
    """Store levels and peaks so far, as signals."""
    levels = {f"{name}.level": plant_state.level(plant, name) for name in plant.stores}
    charged = [name for name, market in plant.markets.items() if market.demand_charge]
    return levels | {f"{name}.peak": plant_state.peaks.get(name, 0.0) for name in charged}


def _in_turn(members: Sequence[str], plant_state: PlantState) -> list[str]:
    """The copy that has run longest stops first, and the one that has rested longest starts first."""

    def turn(name: str) -> tuple[bool, float]:
        run = plant_state.runs.get(name, UnitStatus(False))
        since = run.since.timestamp() if run.since else -1e18
        return not run.on, -since if run.on else since

    return sorted(members, key=turn)
