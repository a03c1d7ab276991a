"""The three costs of one interval, from the same model at the same inputs, and the savings between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.dispatch.schedule.planner import commitments
from plantdispatch.models.dispatch.schedule.receding_horizon import with_starts_ordered
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import PlantEquations, Values
from plantdispatch.models.plant.results import Period, Plan, Solution
from plantdispatch.models.reconciliation.actual import Actual
from plantdispatch.models.savings.baseline_adjustment import obeys_baseline, with_hindsight, with_store_gains
from plantdispatch.models.savings.breakdown import by_area, parts_of
from plantdispatch.models.savings.ledgers import (
    ACTUAL,
    BASELINE,
    CAUTIOUS,
    OBEDIENT,
    OPTIMAL,
    Ledgers,
    Prices,
    ScenarioResult,
    StorageValuation,
)
from plantdispatch.models.savings.peaks import (
    PEAKS,
    Evidence,
    charges_due,
    peak_money,
    with_peaks,
    with_uncounted,
    without_purchases,
)
from plantdispatch.models.savings.results import Amounts, Savings, difference
from plantdispatch.models.savings.scenario import Scenario
from plantdispatch.models.savings.trades import flows_of, trades_of, with_peak_purchases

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
    evidence: Evidence = field(default_factory=Evidence)

    @property
    def period(self) -> Period:
        return self.horizon.periods[0]


def compute_savings(
    baseline: Scenario, interval: IntervalResults, ledgers: Ledgers
) -> tuple[Savings, Ledgers]:
    """The interval's costs and savings against `baseline`, and the ledgers with it booked."""
    plant, equations, hours = baseline.plant, baseline.cache.equations, interval.period.hours
    scenarios = {"optimal": interval.optimal, "actual": _actual(interval), "baseline": interval.baseline}
    exclusion_reason = "a bus is unbalanced" if interval.advice.imbalances else interval.exclusion_reason
    evidence, due = interval.evidence, dict[str, float]()
    modelled = None if exclusion_reason else scenarios[ACTUAL].values
    trades = trades_of(equations, evidence.known, evidence.measured, modelled)
    if plant.is_time_coupled:
        valuation = StorageValuation(
            interval.prices, baseline.prices(interval.period, interval.baseline.values, interval.prices)
        )
        real = {**evidence.known, **flows_of(trades)}
        real = with_peak_purchases(equations, evidence.known, modelled) if modelled else real
        scenarios, ledgers, due = _booked(plant, interval, scenarios, ledgers, valuation, real)
    if exclusion_reason:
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
        trades=trades,
        peaks_read=evidence.peaks(plant),
    )
    if interval.actual and costs["actual"] is not None:
        savings = _on_equal_terms(plant, savings, interval, interval.actual)
        savings = _with_metering(plant, savings, interval.actual, scenarios)
    if savings.achieved_savings_per_hour is not None:
        savings = _broken_down(equations, savings, interval, scenarios)
    if plant.is_time_coupled:
        savings, ledgers = with_uncounted(plant, savings, ledgers, due, hours)
    if savings.achieved_savings_per_hour is None and savings.remaining_savings_per_hour is None:
        scenarios["actual"] = ScenarioResult()
    tallies = {name: _amounts(sig.rate(name), scenarios) for name in plant.tallies}
    return replace(savings, tallies=tallies), ledgers


def withheld_savings(
    equations: PlantEquations, hours: float, evidence: Evidence, ledgers: Ledgers
) -> tuple[Savings, Ledgers]:
    """What an interval without advice still adds to the bill, and the ledgers with it booked."""
    plant, before = equations.plant, ledgers
    trades = trades_of(equations, evidence.known, evidence.measured, None)
    savings = Savings(trades=trades, peaks_read=evidence.peaks(plant))
    if not ledgers.books:
        return savings, ledgers
    unbilled = [name for name in ledgers.books if name != CAUTIOUS]
    real = {**evidence.known, **flows_of(savings.trades)}
    ledgers = with_peaks(plant, before, ledgers, evidence, unbilled, hours, real, {})
    ledgers, due = charges_due(peak_money(plant, before, ledgers), ledgers)
    return with_uncounted(plant, savings, ledgers, due, hours)


def _broken_down(
    equations: PlantEquations,
    savings: Savings,
    interval: IntervalResults,
    scenarios: Mapping[str, ScenarioResult],
) -> Savings:
    baseline, actual = (
        replace(scenarios[name], values={**interval.period.inputs, **(scenarios[name].values or {})})
        for name in (BASELINE, ACTUAL)
    )
    savings = replace(savings, parts=parts_of(equations, baseline, actual))
    if not equations.plant.areas:
        return savings
    advice = interval.advice
    is_steady = not equations.plant.is_time_coupled and advice.objective == "cost" and advice.marginal_prices
    price_of = (lambda bus: advice.marginal_prices.get(bus, 0.0)) if is_steady else interval.prices
    areas, transfers = by_area(equations, baseline, actual, price_of)
    return replace(savings, areas=areas, transfers=transfers)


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
    real: Values,
) -> tuple[dict[str, ScenarioResult], Ledgers, dict[str, float]]:
    """Adds starts, peaks and stored energy to each scenario's cost, and moves the ledgers on.

    An interval that will not count is booked too, so that its starts are not charged in a later one. The
    demand charges that fall due are returned as well, as `charges_due` gives them.
    """
    hours, is_sound = interval.period.hours, not (interval.exclusion_reason or interval.advice.imbalances)
    before, ledgers, booked = ledgers, ledgers.valued(plant, valuation.at_best), dict(scenarios)
    if scenarios[ACTUAL].values:
        ledgers = ledgers.without_idle_starts(plant, interval.period.time)
    if not interval.looks_ahead:
        booked[BASELINE], ledgers = with_hindsight(
            plant, hours, scenarios[BASELINE], scenarios[ACTUAL], ledgers, valuation
        )
    booked[OBEDIENT], ledgers = _obedient(plant, interval, booked, ledgers)
    unbilled = [name for name, s in booked.items() if s.values is None or not (is_sound or name == OPTIMAL)]
    unmade = _unmade(plant, interval)
    for name, scenario in booked.items():
        if (values := scenario.values) is not None:
            billed = real if scenario is scenarios[ACTUAL] and name != BASELINE else values
            billed = without_purchases(plant, values) if name in unbilled else billed
            own = replace(scenario, values={**interval.period.inputs, **billed})
            ledgers, own = ledgers.booked(plant, name, own, hours, valuation, unmade.get(name, ()))
            booked[name] = replace(own, values=values)
    if not interval.looks_ahead:
        booked[BASELINE], ledgers = with_store_gains(
            plant, hours, booked, before, ledgers, valuation.in_baseline
        )
    modelled = booked[BASELINE].values or interval.advice.values
    ledgers = with_peaks(plant, before, ledgers, interval.evidence, unbilled, hours, real, modelled)
    money = peak_money(plant, before, ledgers)
    for name, scenario in booked.items():
        booked[name] = scenario.plus(PEAKS, money[name] / hours - scenario.booked.get(PEAKS, 0.0))
    obedient = booked.pop(OBEDIENT)
    is_counted = is_sound and booked[ACTUAL].values and booked[BASELINE].values
    gained = (booked[BASELINE].cost_per_hour - obedient.cost_per_hour) * hours if is_counted else None
    ledgers, due = charges_due(money, ledgers, gained)
    booked[BASELINE] = booked[BASELINE].plus("hindsight", -due["hindsight"] / hours)
    ledgers = _bridged(plant, {**booked, OBEDIENT: obedient}, before, ledgers, interval.period.inputs)
    plan = booked[BASELINE].plan
    return booked, _with_baseline_plan(plant, ledgers, plan) if plan else ledgers, due


def _obedient(
    plant: Plant, interval: IntervalResults, scenarios: Mapping[str, ScenarioResult], ledgers: Ledgers
) -> tuple[ScenarioResult, Ledgers]:
    """The plant's own operation if it obeys the baseline's rules, and otherwise the baseline's."""
    actual, baseline = scenarios[ACTUAL], scenarios[BASELINE]
    if actual.values and baseline.values and interval.actual:
        obeys = not interval.actual.breaches and obeys_baseline(plant, actual.values, baseline.values)
        ledgers = replace(ledgers, obeys=obeys)
    return actual if ledgers.obeys else baseline, ledgers


def _unmade(plant: Plant, interval: IntervalResults) -> dict[str, list[str]]:
    """By scenario, the units whose start or stop only a hold asks for, and which the meters do not show."""
    held = {plant.signals[signal].owner for signal in interval.period.holds} & plant.units.keys()
    shown, advised = interval.actual.settled if interval.actual else {}, interval.optimal.values or {}
    ons = {name: sig.on(name) for name in sorted(held)}
    return {
        OPTIMAL: [name for name, on in ons.items() if shown.get(on) != advised.get(on)],
        ACTUAL: [name for name, on in ons.items() if on not in shown and plant.baseline is None],
    }


def _bridged(
    plant: Plant, scenarios: Mapping[str, ScenarioResult], before: Ledgers, ledgers: Ledgers, inputs: Values
) -> Ledgers:
    known = next(name for name in (ACTUAL, BASELINE, OPTIMAL) if scenarios[name].values)
    for name in (name for name, scenario in scenarios.items() if scenario.values is None):
        ledgers = ledgers.bridged(plant, name, known, before, inputs)
    return ledgers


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
    """Withdraws the savings of a plant that gains by breaking a limit that binds the advice."""
    remaining, advice = savings.remaining_savings_per_hour, interval.advice
    if actual.unmet and (savings.achieved_savings_per_hour or 0.0) > 0:
        return _withdrawn(savings, actual)
    if remaining is None or remaining >= 0 or advice.objective != "cost":
        return savings
    if -remaining <= max(_SEARCH_TOLERANCE, min(advice.gap or 0.0, _WIDEST_GAP)) * abs(advice.cost_per_hour):
        return replace(savings, remaining_savings_per_hour=0.0)
    if plant.is_time_coupled and not actual.breaches:
        return savings  # the advice is paying now for a start or a store that pays back later
    if interval.period.holds and not actual.breaches:
        note = "remaining savings are not counted, because the plant runs cheaper than the holds allow"
        return replace(savings, remaining_savings_per_hour=None, notes=[*savings.notes, note])
    return _withdrawn(savings, actual)


def _withdrawn(savings: Savings, actual: Actual) -> Savings:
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
    doubt = actual.meter_error + plant.savings.accuracy * abs(booked)
    doubt += unproven_cost(scenarios[BASELINE], scenarios[OPTIMAL])
    return replace(savings, metered_cost_per_hour=metered, uncertainty_per_hour=doubt)


def unproven_cost(baseline: ScenarioResult, optimal: ScenarioResult) -> float:
    """How far the baseline's schedule may be above the cheapest, per hour.

    A search that is cut short proves next to nothing, but the baseline cannot be cheaper than the optimum.
    """
    if not (plan := baseline.plan):
        return 0.0
    most = max(baseline.cost_per_hour - optimal.cost_per_hour, 0.0)
    mean = abs(plan.cost) / sum(step.hours for step in plan.steps)
    return most if plan.gap is None else min(plan.gap * mean, most)


def _amounts(signal: str, scenarios: Mapping[str, ScenarioResult]) -> Amounts:
    return Amounts(
        **{name: scenario.values[signal] for name, scenario in scenarios.items() if scenario.values}
    )
