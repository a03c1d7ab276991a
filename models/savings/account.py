"""The three costs of one interval, from the same model at the same inputs, and the savings between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.dispatch.schedule.planner import commitments
from plantdispatch.models.dispatch.schedule.receding_horizon import with_starts_ordered
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.results import Period, Plan, Solution
from plantdispatch.models.reconciliation.actual import Actual
from plantdispatch.models.savings.baseline_adjustment import with_hindsight, with_store_gains
from plantdispatch.models.savings.findings import uncertainty_per_hour
from plantdispatch.models.savings.ledgers import Ledgers, Prices, ScenarioResult, StorageValuation
from plantdispatch.models.savings.results import Amounts, Savings, difference
from plantdispatch.models.savings.scenario import Scenario

_ROUNDING = 1e-9  # of a cost
_SEARCH_TOLERANCE = 1e-6
_WIDEST_GAP = 1e-4


@dataclass(frozen=True)
class IntervalResults:
    """What is known of one interval before it is booked."""

    horizon: Horizon  # of the real plant
    advice: Solution
    plan: Plan | None  # behind the advice; None for a plant whose intervals nothing ties together
    optimal: ScenarioResult  # the advice, unless earlier advice binds the optimal scenario otherwise
    baseline: ScenarioResult
    actual: Actual | None
    prices: Prices  # at the optimum
    why_no_actual: str | None = None
    exclusion_reason: str | None = None  # why nothing but the advice's cost counts
    looks_ahead: bool = False
    measured: Mapping[str, float] = field(default_factory=dict)

    @property
    def period(self) -> Period:
        return self.horizon.periods[0]


def compute_savings(
    baseline: Scenario, interval: IntervalResults, ledgers: Ledgers
) -> tuple[Savings, Ledgers]:
    """The interval's costs and savings against `baseline`, and the ledgers with it booked."""
    plant = baseline.plant
    scenarios = {"optimal": interval.optimal, "actual": _actual(interval), "baseline": interval.baseline}
    if plant.is_time_coupled:
        valuation = StorageValuation(
            interval.prices, baseline.prices(interval.period, interval.baseline.values, interval.prices)
        )
        scenarios, ledgers = _booked(plant, interval, scenarios, ledgers, valuation)
    if exclusion_reason := "a bus is unbalanced" if interval.advice.imbalances else interval.exclusion_reason:
        scenarios |= {
            "actual": ScenarioResult(note=f"no savings are counted, because {exclusion_reason}"),
            "baseline": ScenarioResult(),
        }
    costs = {
        name: None if scenario.values is None else scenario.cost_per_hour
        for name, scenario in scenarios.items()
    }
    savings = Savings(
        optimal_cost_per_hour=costs["optimal"],
        actual_cost_per_hour=costs["actual"],
        baseline_cost_per_hour=costs["baseline"],
        achieved_savings_per_hour=_saving(costs["baseline"], costs["actual"]),
        remaining_savings_per_hour=_saving(costs["actual"], costs["optimal"]),
        notes=[scenario.note for scenario in scenarios.values() if scenario.note],
    )
    if interval.actual and costs["actual"] is not None:
        savings = _on_equal_terms(plant, savings, interval, interval.actual)
        savings = _with_metering(plant, savings, interval.actual, scenarios)
    if savings.achieved_savings_per_hour is None and savings.remaining_savings_per_hour is None:
        scenarios["actual"] = ScenarioResult()
    tallies = {name: _amounts(sig.rate(name), scenarios) for name in plant.tallies}
    return replace(savings, tallies=tallies), ledgers


def _actual(interval: IntervalResults) -> ScenarioResult:
    actual, why = interval.actual, interval.why_no_actual
    if actual and not why and not actual.misfit:
        return ScenarioResult(actual.values, actual.cost_per_hour)
    return ScenarioResult(note=f"the actual cost is unknown: {why or (actual and actual.misfit)}")


def _booked(
    plant: Plant,
    interval: IntervalResults,
    scenarios: Mapping[str, ScenarioResult],
    ledgers: Ledgers,
    valuation: StorageValuation,
) -> tuple[dict[str, ScenarioResult], Ledgers]:
    """Adds starts, peaks and stored energy to each scenario's cost, and moves the ledgers on.

    An interval that will not count is booked too, so that its starts are not charged in a later one.
    """
    hours = interval.period.hours
    before, ledgers, booked = ledgers, ledgers.valued(plant, valuation.at_best), dict(scenarios)
    if scenarios["actual"].values:
        ledgers = ledgers.without_idle_starts(plant, interval.period.time)
    if not interval.looks_ahead:
        booked["baseline"], ledgers = with_hindsight(
            plant, hours, scenarios["baseline"], scenarios["actual"], ledgers, valuation
        )
    for name, scenario in booked.items():
        if scenario.values is not None:
            ledgers, extra = ledgers.booked(
                plant, name, scenario, hours, valuation.at_best, valuation.in_baseline
            )
            booked[name] = replace(scenario, cost_per_hour=scenario.cost_per_hour + extra)
    if not interval.looks_ahead:
        booked["baseline"], ledgers = with_store_gains(
            plant, hours, booked, before, ledgers, valuation.in_baseline
        )
    if booked["actual"].values and not (interval.exclusion_reason or interval.advice.imbalances):
        ledgers, money = ledgers.seeing_peaks(plant, interval.measured)
        booked = {
            name: replace(s, cost_per_hour=s.cost_per_hour + money[name] / hours)
            for name, s in booked.items()
        }
    if booked["actual"].values is None:
        ledgers = ledgers.bridged("actual", "baseline" if booked["baseline"].values else "optimal", before)
    elif booked["baseline"].values is None:
        ledgers = ledgers.bridged("baseline", "actual", before)
    plan = booked["baseline"].plan
    return booked, _with_baseline_plan(plant, ledgers, plan) if plan else ledgers


def _with_baseline_plan(plant: Plant, ledgers: Ledgers, plan: Plan) -> Ledgers:
    book = ledgers.books["baseline"]
    plant_state = with_starts_ordered(plant, book.plant_state, plan)
    return ledgers.with_book(
        "baseline", replace(book, plant_state=plant_state, schedule=commitments(plant, plan))
    )


def _saving(dearer: float | None, cheaper: float | None) -> float | None:
    saving = difference(dearer, cheaper)
    return 0.0 if saving and dearer and abs(saving) <= _ROUNDING * abs(dearer) else saving


def _on_equal_terms(plant: Plant, savings: Savings, interval: IntervalResults, actual: Actual) -> Savings:
    """Withdraws the savings of a plant that beats the optimum by breaking a limit that binds the advice."""
    remaining, advice = savings.remaining_savings_per_hour, interval.advice
    if remaining is None or remaining >= 0 or advice.objective != "cost":
        return savings
    if -remaining <= max(_SEARCH_TOLERANCE, min(advice.gap or 0.0, _WIDEST_GAP)) * abs(advice.cost_per_hour):
        return replace(savings, remaining_savings_per_hour=0.0)
    if plant.is_time_coupled and not actual.breaches:
        return savings  # the advice is paying now for a start or a store that pays back later
    if interval.period.holds and not actual.breaches:
        note = "remaining savings are not counted, because the plant runs cheaper than the holds allow"
        return replace(savings, remaining_savings_per_hour=None, notes=[*savings.notes, note])
    cause = "; ".join(actual.breaches) or "the plant runs in a way that the plant file does not allow"
    return replace(
        savings,
        achieved_savings_per_hour=None,
        remaining_savings_per_hour=None,
        notes=[*savings.notes, f"no savings are counted, because {cause}"],
    )


def _with_metering(
    plant: Plant, savings: Savings, actual: Actual, scenarios: Mapping[str, ScenarioResult]
) -> Savings:
    booked = scenarios["actual"].cost_per_hour - actual.cost_per_hour
    metered = None if actual.metered_cost_per_hour is None else actual.metered_cost_per_hour + booked
    if savings.achieved_savings_per_hour is None and savings.remaining_savings_per_hour is None:
        return replace(savings, metered_cost_per_hour=metered)
    other = scenarios["baseline"].values or scenarios["optimal"].values or {}
    doubt = uncertainty_per_hour(plant, actual, other) + plant.savings.accuracy * abs(booked)
    return replace(savings, metered_cost_per_hour=metered, uncertainty_per_hour=doubt)


def _amounts(signal: str, scenarios: Mapping[str, ScenarioResult]) -> Amounts:
    return Amounts(
        **{name: scenario.values[signal] for name, scenario in scenarios.items() if scenario.values}
    )
