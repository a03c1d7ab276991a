"""A what-if beside its base case."""

from dataclasses import dataclass

from plantdispatch.models.plant.results import Solution


@dataclass(frozen=True)
class Comparison:
    cost_difference_per_hour: float | None  # what-if less base; None unless both meet their demands
    changes: dict[str, float]  # what-if less base, for each signal that moves


def compare(base: Solution, what_if: Solution) -> Comparison:
    changes = {
        name: value - base.values[name]
        for name, value in what_if.values.items()
        if abs(value - base.values[name]) > 1e-6 + 1e-5 * abs(value)
    }
    balanced = not (base.imbalances or what_if.imbalances)
    return Comparison(what_if.cost_per_hour - base.cost_per_hour if balanced else None, changes)
