"""A baseline with no look-ahead must not be beaten merely by being short-sighted.

It leaves a unit off whose start takes more than an hour to pay, and stops one for a short dip. Where the real
plant obeys the baseline's rules and does better, the cheapest operation that obeys them is the real one.
"""

from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.models.formula.evaluation import evaluate
from plantdispatch.models.formula.tree import Relation
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.ledgers import Ledgers, Side
from plantdispatch.models.savings.network import as_limits, inflow


def with_hindsight(
    plant: Plant, hours: float, baseline: Side, actual: Side, ledgers: Ledgers
) -> tuple[Side, Ledgers]:
    """The baseline's side, and ledgers in which it runs what the plant does if that is now its side."""
    if not (baseline.values and actual.values and plant.baseline) or plant.baseline.policy:
        return baseline, ledgers
    ours, theirs = (
        _switching(plant, ledgers, *pair)
        for pair in (("baseline", baseline.values), ("actual", actual.values))
    )
    if ours == theirs or not all(_obeys(plant, rule, actual.values) for rule in plant.baseline.rules):
        return baseline, ledgers
    real, modelled = (
        side.cost_per_hour
        + _drawn(plant, ledgers, values)
        + sum(plant.units[name].form.start_cost for name, starts in running.items() if starts) / max(hours, 1)
        for side, values, running in ((actual, actual.values, theirs), (baseline, baseline.values, ours))
    )
    if real >= modelled:
        return baseline, ledgers
    book = ledgers.books["baseline"]
    standing = replace(book.standing, runs=ledgers.books["actual"].standing.runs)
    return actual, ledgers.with_book("baseline", replace(book, standing=standing, free_starts=[]))


def _switching(plant: Plant, ledgers: Ledgers, side: str, values: Mapping[str, float]) -> dict[str, bool]:
    """The timed units that a side runs, and whether it has to start them."""
    book = ledgers.books[side]
    ready = {*book.free_starts, *(name for name, run in book.standing.runs.items() if run.on)}
    return {
        name: name not in ready for name, unit in plant.units.items() if unit.is_timed and values[unit.on]
    }


def _drawn(plant: Plant, ledgers: Ledgers, values: Mapping[str, float]) -> float:
    return -sum(ledgers.store_values[name] * inflow(plant, name, values) for name in plant.stores)


def _obeys(plant: Plant, rule: Relation, values: Mapping[str, float]) -> bool:
    """As nearly as meters can tell."""
    try:
        size = max(abs(evaluate(side, values)) for side in (rule.left, rule.right))
        return all(
            limit.at(values) <= 2 * plant.savings.accuracy * size + 1e-6 for limit in as_limits("", rule)
        )
    except (ArithmeticError, ValueError):
        return False
