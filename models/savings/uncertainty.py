"""How far a saving may be out, from the meters' accuracy and from the model's mismatch with them."""

import math
from collections.abc import Mapping

from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import net_purchase
from plantdispatch.models.reconciliation.actual import Actual


def uncertainty_per_hour(plant: Plant, actual: Actual, other: Mapping[str, float]) -> float:
    """Of the difference in cost between the actual operation and `other`."""
    return math.hypot(
        actual.meter_error, sum(_model_error(plant, name, actual, other) for name in plant.markets)
    )


def _model_error(plant: Plant, name: str, actual: Actual, other: Mapping[str, float]) -> float:
    """If the model is 3% out on a purchase, it is taken to be 3% out on the part that was saved."""
    if actual.comparison.metered is None:
        return 0.0
    market, values = plant.markets[name], actual.values
    modelled, metered, compared = (net_purchase(v, name) for v in (values, actual.comparison.metered, other))
    size = max(abs(modelled), abs(modelled - compared), abs(evaluate(plant.buses[market.bus].demand, values)))
    price = max(abs(evaluate(price, values)) for _, _, price, _ in market.sides if price)
    return price * abs(metered - modelled) * abs(modelled - compared) / size if size else 0.0
