"""Why the achieved savings of a stretch of time are below zero, in words."""

from plantdispatch.models.base.wording import amount
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.totals import Totals


def why_negative(plant: Plant, totals: Totals) -> list[str]:
    """Sentences for an operator. There are none unless the achieved savings are negative."""
    if (saved := totals.achieved_savings) is None or saved > -0.005:
        return []
    opening = f"The plant cost {amount(-saved, plant.currency)} more than it would have without advice"
    if -saved <= (totals.uncertainty or 0.0):
        return [f"{opening}, which is within what the meters can tell."]
    return [f"{opening}."]
