"""What the meters add to a cycle once it is costed: model checks, drift, warnings and uncertainty."""

import math
from dataclasses import replace

from plantdispatch.models.adaptation.pricing import Pricing
from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import PlantEquations
from plantdispatch.models.reconciliation.actual import Actual
from plantdispatch.models.reconciliation.comparison import compare
from plantdispatch.models.reconciliation.results import follow_drift
from plantdispatch.models.savings.account import IntervalResults
from plantdispatch.models.savings.findings import meter_warnings, mismatch_per_hour, with_findings


def with_meter_report(
    cycle: Cycle, state: State, interval: IntervalResults, filed: PlantEquations, pricing: Pricing | None
) -> tuple[Cycle, State]:
    """Drift and header imbalances are measured from the `filed` plant, whatever has been corrected."""
    if not (actual := interval.actual) or interval.exclusion_reason:
        return cycle, state
    plant, comparison = filed.plant, actual.comparison
    if actual.readings.plant is not plant:
        comparison = compare(filed.at(actual.values), actual.values, actual.readings)
    drift, trends = follow_drift(
        plant, state.trends, cycle.hours, {} if actual.misfit else comparison.on_curve
    )
    cycle = replace(cycle, savings=with_findings(cycle.savings, actual, comparison, drift))
    if pricing and not (actual.misfit or interval.advice.imbalances):
        cycle = _priced(cycle, interval, actual, pricing)
    findings = [check for check in cycle.checks if _is_worth_a_warning(plant, check)]
    explained = {
        plant.signals[c.name].owner if c.part == "meter" else c.subject
        for c in findings
        if c.part != "header"
    }
    unexplained = {unit: each for unit, each in drift.items() if unit not in explained}
    warnings = [*meter_warnings(plant, actual, unexplained), *map(_warning, findings)]
    return replace(cycle, warnings=cycle.warnings + warnings), replace(state, trends=trends)


def _priced(cycle: Cycle, interval: IntervalResults, actual: Actual, pricing: Pricing) -> Cycle:
    """Adds what each degradation costs, and the model's part of the savings' uncertainty."""
    advice, savings, plant = interval.advice, cycle.savings, actual.readings.plant
    # The advice's own prices may hold a demand charge, or not be money at all.
    is_charged = any(signal.role == "peak" for signal in plant.signals.values())
    is_plain = advice.objective == "cost" and bool(advice.marginal_prices) and not is_charged

    def price_of(bus: str) -> float:
        return advice.marginal_prices.get(bus, 0.0) if is_plain else interval.prices(bus)

    worths = pricing.worths(actual.values, price_of)
    if savings.uncertainty_per_hour is not None:
        other = interval.baseline.values or interval.optimal.values or {}
        doubt = pricing.doubt(worths, pricing.worths({**interval.period.inputs, **other}, price_of))
        doubt = max(doubt, mismatch_per_hour(actual, other, pricing.biases))
        savings = replace(savings, uncertainty_per_hour=math.hypot(savings.uncertainty_per_hour, doubt))
    return replace(cycle, savings=savings, checks=pricing.priced(cycle.checks, worths))


def _is_worth_a_warning(plant: Plant, check: ModelCheck) -> bool:
    return bool(check.finding) and abs(check.correction) > plant.savings.drift_limit


def _warning(check: ModelCheck) -> str:
    if check.part == "curve":
        return f"{check.subject} has drifted from its curve, and the advice allows for it: {check.finding}"
    return check.finding
