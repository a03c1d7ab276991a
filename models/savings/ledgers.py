"""Start costs, demand charges and stored energy, counted the same way on all three sides.

Each side pays for its own starts and its own peak. Each is charged for what it takes from a store, and
credited for what it puts in, at one fixed value, so that emptying a tank is no saving.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from plantdispatch.models.plant.description import Plant
from plantdispatch.models.schedule.standing import Commitment, Standing


@dataclass(frozen=True)
class Ledgers:
    optimal: Standing | None = None
    actual: Standing | None = None
    baseline: Standing | None = (
        None  # the baseline runs a plant of its own, with its own run times and levels
    )
    baseline_schedule: list[Commitment] = field(default_factory=list)
    store_values: dict[str, float] = field(default_factory=dict)  # money per unit of content
    first_levels: dict[str, float] = field(
        default_factory=dict
    )  # what each look-ahead must leave in the store


def store_values(plant: Plant, known: Mapping[str, float], prices: Mapping[str, float]) -> dict[str, float]:
    """The file's value, or else the cost of refilling when that was first seen to be above 0."""
    values = {}
    for name, store in plant.stores.items():
        refill = max(prices.get(store.bus, 0.0), 0.0) / store.charge_efficiency
        values[name] = (known.get(name) or refill) if store.value is None else store.value
    return values


def book(
    plant: Plant, standing: Standing, hours: float, values: Mapping[str, float], worth: Mapping[str, float]
) -> tuple[Standing, float]:
    """One side's standing after an interval, and what it adds to that side's running cost, per hour."""
    after, charges = standing.after(plant, hours, values)
    drawn = sum(worth[name] * (standing.level(plant, name) - after.levels[name]) for name in plant.stores)
    return after, (charges + drawn) / hours
