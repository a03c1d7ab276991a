"""What the meters add to an interval's savings: checks, warnings, and the uncertainty."""

from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import net_purchase
from plantdispatch.models.reconciliation.actual import Actual
from plantdispatch.models.reconciliation.comparison import ModelComparison
from plantdispatch.models.reconciliation.results import Drift
from plantdispatch.models.savings.results import Savings


def with_findings(
    savings: Savings, actual: Actual, comparison: ModelComparison, drift: dict[str, Drift]
) -> Savings:
    """The savings with the meter checks, header imbalances and drift filled in."""
    return replace(
        savings,
        meters=actual.reconciliation.checks,
        header_imbalances=comparison.header_imbalances,
        drift=drift,
        unmeasured=actual.readings.unmeasured,
    )


def meter_warnings(plant: Plant, actual: Actual, drift: Mapping[str, Drift]) -> list[str]:
    """Warnings of broken limits, suspect meters and units that have drifted from their curves."""
    drifting = [
        f"{unit} has drifted from its curve: {d.signal} reads {abs(d.share):.1%}"
        f" {'above' if d.share > 0 else 'below'} it; check the meter, or fit the curve again"
        for unit, d in drift.items()
        if d.warning
    ]
    return [*actual.breaches, *_suspicion(plant, actual), *drifting]


def _suspicion(plant: Plant, actual: Actual) -> list[str]:
    suspects = actual.reconciliation.suspects
    if not any(name in actual.reconciliation.checks for name in suspects):
        return []  # a curve alone is at fault, which the drift warning covers
    if len(suspects) > 1:
        names = (f"the curve of {name}" if name in plant.units else name for name in suspects)
        return [f"the meters disagree; one of these is probably wrong: {', '.join(names)}"]
    side = "higher" if actual.reconciliation.checks[suspects[0]].score > 0 else "lower"
    remedy = ", so the savings use those" if actual.set_aside else ""
    return [f"{suspects[0]} is probably wrong: it reads {side} than the other meters allow{remedy}"]


def mismatch_per_hour(actual: Actual, other: Mapping[str, float], biases: Mapping[str, float]) -> float:
    """What purchases that differ from the model's, by more than noise, leave open in a saving.

    If the model is 3% out on a purchase, it is taken to be 3% out on the part that was saved. `biases` are
    the factors by which meters are known to read wrong.
    """
    plant, values, total = actual.readings.plant, actual.values, 0.0
    if (read := actual.comparison.metered) is None:
        return 0.0
    for name, market in plant.markets.items():
        true = {side: read[side] / biases.get(side, 1.0) for side in sig.trades(name)}
        modelled, metered, compared = (net_purchase(v, name) for v in (values, true, other))
        size = max(
            abs(modelled), abs(modelled - compared), abs(evaluate(plant.buses[market.bus].demand, values))
        )
        price = max(abs(evaluate(price, values)) for _, _, price, _ in market.sides if price)
        beyond = max(abs(metered - modelled) - plant.savings.accuracy * size, 0.0)
        total += price * beyond * abs(modelled - compared) / size if size else 0.0
    return total
