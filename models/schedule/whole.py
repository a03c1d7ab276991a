"""One plan over all the periods of a record, however many they are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from plantdispatch.models.dispatch.case import with_outages
from plantdispatch.models.dispatch.results import Period, Plan, Status, Step
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.durations import HOUR
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.apart import each_alone
from plantdispatch.models.schedule.coarsening import coarsened
from plantdispatch.models.schedule.effort import most_steps
from plantdispatch.models.schedule.planner import Outlook, commitments, schedule
from plantdispatch.models.schedule.rolling import with_starts_ordered
from plantdispatch.models.schedule.standing import Standing
from plantdispatch.models.solver.progress import Effort

_PIECES_AT_ONCE = 4  # a record of no more pieces than this is solved whole from the outset
_PIECES_PROVEN = 32  # and one of no more than this afterwards, starting from its pieces
_PIECE_STEPS = 24
_OVERLAP = 24 * HOUR
_OVERLAP_STEPS = 12


def plan_from_state(
    workshop: Workshop, periods: Sequence[Period], state: Mapping[str, float], effort: Effort
) -> Plan:
    plant = workshop.plant
    if not periods:
        raise InputError("a plan needs at least one period")
    if not plant.is_timed:
        return each_alone(workshop, periods, state, effort)
    standing = Standing(periods[0].time).seeing(plant, state)
    levels = {name: standing.level(plant, name) for name in plant.stores}
    outlook = Outlook([with_outages(workshop, p) for p in periods], standing, levels, is_final=True)
    size = min(most_steps(workshop, periods[0]) or _PIECE_STEPS, _PIECE_STEPS)
    if len(periods) <= _PIECES_AT_ONCE * size:
        whole = schedule(workshop, outlook, effort).plan
    else:
        whole = _from_pieces(workshop, outlook, effort, size)
    return replace(whole, warnings=whole.warnings + _unknown_peaks(plant, outlook))


def _from_pieces(workshop: Workshop, outlook: Outlook, effort: Effort, size: int) -> Plan:
    """The pieces make a sound plan. Unless it is too long, the whole is then searched from there."""
    pieces = _piece_by_piece(workshop, outlook, effort, size)
    if len(outlook.periods) > _PIECES_PROVEN * size:
        return pieces
    try:
        whole = schedule(
            workshop, replace(outlook, previous=commitments(workshop.plant, pieces)), effort
        ).plan
    except RunError:
        return pieces
    is_by_cost = workshop.plant.advice.objective == "cost" and pieces.status == whole.status
    return pieces if is_by_cost and whole.cost > pieces.cost + 1e-9 * abs(pieces.cost) else whole


def _piece_by_piece(workshop: Workshop, outlook: Outlook, effort: Effort, size: int) -> Plan:
    plant, periods, standing = workshop.plant, outlook.periods, outlook.standing
    steps: list[Step] = []
    warnings = [f"the rows were planned {size} at a time, each with a day's look-ahead, so no gap is proven"]
    while len(steps) < len(periods):
        rest = periods[len(steps) :]
        is_last = len(rest) <= size + _OVERLAP_STEPS
        ahead = rest if is_last else [*rest[:size], *_overlap(plant, rest[size - 1 :])]
        plan = schedule(
            workshop, Outlook(ahead, standing, outlook.final_levels, is_final=is_last), effort
        ).plan
        kept = plan.steps if is_last else plan.steps[:size]
        for step in kept:
            standing, _ = standing.at(plant, step.time).after(plant, step.hours, step.values)
        standing = with_starts_ordered(plant, standing, replace(plan, steps=plan.steps[len(kept) - 1 :]))
        standing = standing.at(plant, kept[-1].time + kept[-1].hours * HOUR)
        steps += kept
        warnings += plan.warnings
    status: Status = "unbalanced" if any(step.imbalances for step in steps) else "feasible"
    return Plan(status, sum(step.cost for step in steps), None, steps, list(dict.fromkeys(warnings)))


def _overlap(plant: Plant, rest: Sequence[Period]) -> list[Period]:
    """The day that follows the first of these periods, in a few steps."""
    day = [period for period in rest[: 24 * 60 + 1] if period.time - rest[0].time <= _OVERLAP]
    return coarsened(plant, rest[: max(len(day), 2)], _OVERLAP_STEPS + 1)[1:]


def _unknown_peaks(plant: Plant, outlook: Outlook) -> list[str]:
    hours = sum(period.hours for period in outlook.periods)
    return [
        f"{name}.peak is taken as 0, so a whole month's demand charge weighs on these {hours:g} h;"
        " set it to the month's peak so far, or to the one expected"
        for name, market in plant.markets.items()
        if market.demand_charge
        and not market.contract_power
        and name not in outlook.standing.peaks
        and hours < 28 * 24
    ]
