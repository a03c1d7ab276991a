"""The cheapest operation that obeys [baseline]. Over time it is a plant of its own, with its own state."""

from dataclasses import replace

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.policies import policy_goals, policy_units
from plantdispatch.models.dispatch.steady import solve_steady
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.savings.ledgers import Side
from plantdispatch.models.schedule.planner import schedule
from plantdispatch.models.schedule.rolling import Outlook, advise
from plantdispatch.models.solver.progress import Effort

_WIDEST_GAP = 0.01


def run_baseline(workshop: Workshop, outlook: Outlook, effort: Effort) -> Side:
    """Operators' holds are choices of the real plant, so the baseline is not bound by them."""
    plant = workshop.plant
    if plant.baseline is None:
        return Side(note="the plant file has no [baseline]")
    outlook = replace(outlook, periods=[replace(period, holds={}) for period in outlook.periods])
    try:
        if not plant.is_timed:
            return _steady(workshop, outlook, effort)
        if plant.baseline.policy:
            return _by_policy(workshop, outlook, effort)
        solution, plan = advise(workshop, outlook, effort, {}, as_baseline=True)
    except (InputError, RunError) as error:
        return Side(note=f"the baseline has no answer: {error}")
    return _unless_unbalanced(Side(solution.values, solution.cost_per_hour, plan=plan), solution.imbalances)


def _steady(workshop: Workshop, outlook: Outlook, effort: Effort) -> Side:
    case = Case(workshop, outlook.periods[:1], with_rules=True, singled_out=policy_units(workshop.plant))
    best = solve_steady(case, policy_goals(case), effort, now={}, explain=False)
    if best.status != "feasible":
        return _unless_unbalanced(Side(best.values, best.cost_per_hour), best.imbalances)
    if best.gap is None or best.gap > _WIDEST_GAP:
        return Side(note="the baseline's cost is not proven, and a guess could inflate the savings")
    bound = best.cost_per_hour - best.gap * abs(best.cost_per_hour)
    return Side(best.values, bound, "the baseline's search was cut short, so its lower bound is used")


def _by_policy(workshop: Workshop, outlook: Outlook, effort: Effort) -> Side:
    """A policy looks only at the present, taken to last an hour, and leaves the stores idle.

    It keeps minimum times and weighs start costs, or its needless starts would pass for savings.
    """
    plant, present, standing = workshop.plant, outlook.periods[0], outlook.standing
    idle = {f"{name}.{side}": 0.0 for name in plant.stores for side in ("charge", "discharge")}
    forewarned = {name: replace(run, due=present.time) for name, run in standing.runs.items()}
    step = schedule(
        workshop,
        [replace(present, hours=max(present.hours, 1.0), holds=idle)],
        replace(standing, runs=forewarned),
        dict.fromkeys(plant.stores, 0.0),
        effort,
        as_baseline=True,
    ).plan.steps[0]
    _, charges = standing.after(plant, step.hours, step.values)
    return _unless_unbalanced(Side(step.values, (step.cost - charges) / step.hours), step.imbalances)


def _unless_unbalanced(side: Side, imbalances: dict[str, float]) -> Side:
    return Side(note=f"the baseline cannot balance {', '.join(imbalances)}") if imbalances else side
