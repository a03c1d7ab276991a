"""The saving as an operator sees it. The ledgers book a start or a peak at once; here it is spread out."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from plantdispatch.models.advice.context import AdviceContext
from plantdispatch.models.advice.results import MeanRates
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.formulation.rules.demand_charge import DEMAND_CHARGES
from plantdispatch.models.formulation.rules.time_rules import TimeRules
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.plant_state import Commitment, PlantState
from plantdispatch.models.savings.ledgers import Ledgers
from plantdispatch.models.savings.results import Savings

_MONTH = timedelta(hours=730)
_RUNNING_PARTS = ("fuel", "power", "other", "stores", "contracts")


def mean_rates(
    context: AdviceContext, to_gain: float | None, savings: Savings, ledgers: Ledgers
) -> MeanRates:
    """The plant's running cost, what it saves on the baseline, and what it could still gain, per hour."""
    running_cost = None if context.actual.misfit else context.actual.cost_per_hour
    return MeanRates(to_gain, _being_saved(context, savings, ledgers), running_cost)


def _being_saved(context: AdviceContext, savings: Savings, ledgers: Ledgers) -> float | None:
    """Each start is spread over its run, past and planned, and the month's demand charges over a month."""
    plant, now = context.plant, context.period.time
    if savings.achieved_savings_per_hour is None or not plant.is_time_coupled:
        return savings.achieved_savings_per_hour
    baseline, actual = ledgers.books["baseline"], ledgers.books["actual"]
    planned = [
        Commitment(step.time, [name for name, unit in plant.units.items() if step.values[unit.on]])
        for step in context.later
    ]
    running = sum(part.achieved or 0.0 for kind, part in savings.parts.items() if kind in _RUNNING_PARTS)
    starts = _spread_starts(plant, now, baseline.plant_state, baseline.schedule)
    starts -= _spread_starts(plant, now, actual.plant_state, planned)
    peaks = TimeRules(plant).charges(actual.plant_state, baseline.plant_state).get(DEMAND_CHARGES, 0.0)
    return running + starts + peaks / (_MONTH / HOUR)


def _spread_starts(plant: Plant, now: datetime, state: PlantState, planned: Iterable[Commitment]) -> float:
    """Money per hour for the starts of the units that run. One found running has had no start."""
    rate = 0.0
    for name, run in state.runs.items():
        if run.on and run.since and (unit := plant.units.get(name)) and unit.form.start_cost:
            end = now
            for commitment in planned:
                end = max(end, commitment.time)
                if name not in commitment.running:
                    break
            rate += unit.form.start_cost / (max(end - run.since, unit.form.min_up, HOUR) / HOUR)
    return rate
