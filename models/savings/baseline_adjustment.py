"""Corrections to a modelled baseline, so that its own blunders are not booked as a saving.

With no look-ahead it leaves a unit off whose start takes more than an hour to pay, stops one for a short
dip, and never fills a store for later. With one, it follows forecasts that may be wrong. Where the real
plant obeys the baseline's rules and does better, the cheapest operation that obeys them is the real one.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import Relation, names_in
from plantdispatch.models.formulation.policies import chp_units, policy_units
from plantdispatch.models.formulation.rules.unit_commitment import UnitCommitment
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import as_limits, inflow
from plantdispatch.models.savings.ledgers import Ledgers, Prices, ScenarioResult, StorageValuation


def with_hindsight(
    plant: Plant,
    hours: float,
    baseline: ScenarioResult,
    actual: ScenarioResult,
    ledgers: Ledgers,
    valuation: StorageValuation,
) -> tuple[ScenarioResult, Ledgers]:
    """The baseline's result and ledgers, with the plant's own starts and stops where those cost less."""
    if not (baseline.values and actual.values and plant.baseline) or plant.baseline.policy:
        return baseline, ledgers
    ours, theirs = (
        _switching(plant, ledgers, *pair)
        for pair in (("baseline", baseline.values), ("actual", actual.values))
    )
    if ours == theirs or not all(_obeys(plant, rule, actual.values) for rule in plant.baseline.rules):
        return baseline, ledgers
    real, modelled = (
        scenario.cost_per_hour
        + _drawn(plant, valuation, values)
        + _switch_costs(plant, ledgers, name, values) / max(hours, 1)
        for name, scenario, values in (
            ("actual", actual, actual.values),
            ("baseline", baseline, baseline.values),
        )
    )
    if real >= modelled:
        return baseline, ledgers
    book = ledgers.books["baseline"]
    plant_state = replace(book.plant_state, runs=ledgers.books["actual"].plant_state.runs)
    return actual, ledgers.with_book("baseline", replace(book, plant_state=plant_state, free_starts=[]))


def with_store_gains(
    plant: Plant,
    hours: float,
    scenarios: Mapping[str, ScenarioResult],
    before: Ledgers,
    after: Ledgers,
    price_of: Prices,
) -> tuple[ScenarioResult, Ledgers]:
    """The booked baseline, doing as well as the plant has so far with each store that no rule mentions."""
    baseline, actual = scenarios["baseline"].values, scenarios["actual"].values
    if not (baseline and actual and plant.baseline):
        return scenarios["baseline"], after
    ruled = {name for rule in plant.baseline.rules for name in names_in(rule.left) | names_in(rule.right)}
    leads, credit = dict(after.store_leads), 0.0
    for name, store in plant.stores.items():
        if any(signal.startswith(f"{name}.") for signal in ruled):
            continue
        given, paid = 0.0, 0.0
        for sign, scenario, values in ((1, "actual", actual), (-1, "baseline", baseline)):
            given += sign * hours * (values[sig.discharge(name)] - values[sig.charge(name)])
            paid += sign * (
                after.books[scenario].paid.get(name, 0.0) - before.books[scenario].paid.get(name, 0.0)
            )
        was = leads.get(name, 0.0)
        leads[name] = was + (given * price_of(store.bus) if given else 0.0) - paid
        credit += max(leads[name], 0.0) - max(was, 0.0)
    return scenarios["baseline"].plus("stores", -credit / hours), replace(after, store_leads=leads)


def obeys_baseline(plant: Plant, actual: Mapping[str, float], baseline: Mapping[str, float]) -> bool:
    """Whether the plant keeps the baseline's rules, and runs the units of its policy as the policy does."""
    if plant.baseline is None or not all(_obeys(plant, rule, actual) for rule in plant.baseline.rules):
        return False
    if not (policy := plant.baseline.policy):
        return True
    units = policy_units(plant) if policy == "priority" else chp_units(plant)
    return all(
        math.isclose(actual[name], baseline[name], rel_tol=2 * plant.savings.accuracy, abs_tol=1e-6)
        for unit in units
        for name in plant.units[unit].signals
    )


def with_lead(ledgers: Ledgers, gained: float) -> tuple[Ledgers, float]:
    """Adds what the obedient ledger has gained on the baseline's, and returns what that takes off its cost.

    Over each month the baseline so costs no more than the cheaper of the two.
    """
    lead = ledgers.lead + gained
    return replace(ledgers, lead=lead), max(lead, 0.0) - max(ledgers.lead, 0.0)


def _switching(plant: Plant, ledgers: Ledgers, scenario: str, values: Mapping[str, float]) -> dict[str, bool]:
    """The timed units that a scenario runs, and whether it has to start them."""
    book = ledgers.books[scenario]
    ready = {*book.free_starts, *(name for name, run in book.plant_state.runs.items() if run.on)}
    return {
        name: name not in ready
        for name, unit in plant.units.items()
        if unit.is_time_coupled and values[unit.on]
    }


def _switch_costs(plant: Plant, ledgers: Ledgers, scenario: str, values: Mapping[str, float]) -> float:
    """What a scenario pays for starts and stops to reach `values`."""
    book, rule = ledgers.books[scenario], UnitCommitment(plant)
    before = rule.with_switches_made(book.plant_state, book.free_starts, values)
    return sum(rule.charges(before, rule.advance(before, 0, values)).values())


def _drawn(plant: Plant, valuation: StorageValuation, values: Mapping[str, float]) -> float:
    flows = [(store, -inflow(plant, name, values)) for name, store in plant.stores.items()]
    return sum(flow * valuation.of_content(store, drawn=flow > 0) for store, flow in flows if flow)


def _obeys(plant: Plant, rule: Relation, values: Mapping[str, float]) -> bool:
    """Whether the rule holds, to within twice the meters' accuracy."""
    try:
        size = max(abs(evaluate(side, values)) for side in (rule.left, rule.right))
        return all(
            limit.at(values) <= 2 * plant.savings.accuracy * size + 1e-6 for limit in as_limits("", rule)
        )
    except (ArithmeticError, ValueError):
        return False
