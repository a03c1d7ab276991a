"""The actual operation: the setpoints as measured, and what follows from them in the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.equations import RunningEquations
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.balancing import balance, broken, meter_error
from plantdispatch.models.reconciliation.comparison import ModelComparison, compare
from plantdispatch.models.reconciliation.gross_errors import SUSPECT_SCORE, Reconciliation, reconcile
from plantdispatch.models.reconciliation.observability import setpoints_of
from plantdispatch.models.reconciliation.readings import ClassifiedReadings, MeterClassifier
from plantdispatch.models.reconciliation.state_estimation import StateEstimate, StateEstimator
from plantdispatch.models.solver.incumbent import SolveOptions

_MOST_MISFIT = 0.1  # of a signal's scale
_MOST_BIAS = 0.1  # of a fuel meter's reading
_NODES = 30  # with the setpoints held there is little to search


@dataclass(frozen=True)
class Actual:
    """The operation nearest to the readings. It stands for the plant only if it has no `misfit`."""

    readings: ClassifiedReadings
    values: dict[str, float]  # with the inputs and the units' working variables
    cost_per_hour: float
    meter_error: float  # what the meters' accuracy and any unknown load leave open, in money per hour
    imbalances: dict[str, float]
    misfit: str | None
    unavailable: list[str]  # units that run though marked so
    unmet: list[str]  # constraints, caps and reserves
    reconciliation: Reconciliation
    comparison: ModelComparison
    metered_cost_per_hour: float | None
    set_aside: str | None = None  # a setpoint's meter that all the others contradict

    @property
    def breaches(self) -> list[str]:
        """What the plant does that the advice may not."""
        unavailable = [f"{name} runs though it is marked unavailable" for name in self.unavailable]
        return unavailable + [f"{name} is not met" for name in self.unmet]

    @property
    def settled(self) -> dict[str, float]:
        """The observable decisions, with purchases as their own meters have them."""
        plant, readings = self.readings.plant, self.readings
        bought = {name: flow for name, flow in readings.flows.items() if plant.signals[name].role == "buy"}
        unmeasured = set(readings.unmeasured)
        known = [] if self.misfit else [name for name in plant.decisions if name not in unmeasured]
        return {name: self.values[name] for name in known} | bought


class ActualModel:
    """Works out the actual operation of each interval from its readings."""

    def __init__(self, cache: ModelCache) -> None:
        self._cache = cache
        self.classifier = MeterClassifier(cache)

    def operation(
        self,
        period: Period,
        readings: ClassifiedReadings,
        measured: Mapping[str, float],
        usual: Mapping[str, float],
        options: SolveOptions,
    ) -> Actual:
        """The actual operation, with a setpoint's meter set aside if it has a gross error.

        `usual` is the baseline's operation, for what is unobservable. Raises InputError or RunError.
        """
        actual = self._operation(period, readings, measured, usual, options)
        gross_error = actual.reconciliation.gross_error
        if gross_error not in readings.fixed:
            return actual
        others = {name: value for name, value in measured.items() if name != gross_error}
        if (
            rest := self.classifier.classify(period, others)
        ) is None or rest.unmeasured != readings.unmeasured:
            return actual
        second = self._operation(period, rest, others, usual, options)
        if second.misfit or second.reconciliation.suspects:
            return actual
        headers = replace(second.comparison, header_imbalances=actual.comparison.header_imbalances)
        return replace(
            second, reconciliation=actual.reconciliation, comparison=headers, set_aside=gross_error
        )

    def _operation(
        self,
        period: Period,
        readings: ClassifiedReadings,
        measured: Mapping[str, float],
        usual: Mapping[str, float],
        options: SolveOptions,
    ) -> Actual:
        estimator = StateEstimator(self._cache, replace(options, nodes=_NODES), period, readings, usual)
        cheapest, essential = _best_estimate(estimator, readings)
        estimate = self._dearest(estimator, cheapest, essential, _unknown_loads(readings, cheapest, usual))
        running = self._cache.equations.at(estimate.values)
        balanced = None if estimate.imbalances else balance(running, estimate.values, readings, essential)
        values = _tidy(balanced.values) if balanced else estimate.values
        comparison = compare(running, values, readings)
        unmet = [*(limit.label for limit in broken(running.constraints, values)), *estimate.short_reserves]
        error = meter_error(running, balanced, readings) if balanced else _rough_error(running, values)
        return Actual(
            readings,
            values,
            running.cost.at(values),
            error + self._cost(estimate) - self._cost(cheapest),
            estimate.imbalances,
            _misfit(estimate, values, readings, essential),
            [unit.name for unit in running.units if not period.inputs[unit.available]],
            list(dict.fromkeys(unmet)),
            reconcile(running, values, readings, measured),
            comparison,
            running.cost.at(comparison.metered) if comparison.metered else None,
        )

    def _dearest(
        self,
        estimator: StateEstimator,
        found: StateEstimate,
        essential: Sequence[str],
        unknown: Mapping[str, float],
    ) -> StateEstimate:
        """The operation with each `unknown` load at its dearer end, so that it earns only what is certain."""
        dearest, loads = found, dict[str, float]()
        for name, scale in unknown.items():
            for load in (0.0, scale):
                trial = estimator.at_loads(found, essential, loads | {name: load})
                if not trial.imbalances and self._cost(trial) > self._cost(dearest):
                    dearest = trial
            loads[name] = dearest.values[name]
        return dearest

    def _cost(self, estimate: StateEstimate) -> float:
        return self._cache.equations.at(estimate.values).cost.at(estimate.values)


def _unknown_loads(
    readings: ClassifiedReadings, found: StateEstimate, usual: Mapping[str, float]
) -> dict[str, float]:
    """The scale of each load that no meter shows, of the units that run where the baseline has them off."""
    units = (u for u in readings.plant.units.values() if readings.switches.get(u.on) and usual.get(u.on) == 0)
    loads = (name for unit in units for name in setpoints_of(unit, unit.signals)[:1])
    is_compared = readings.plant.baseline is not None and not found.imbalances
    return {n: readings.scales[n] for n in loads if is_compared and n in readings.observability.unobservable}


def _best_estimate(
    estimator: StateEstimator, readings: ClassifiedReadings
) -> tuple[StateEstimate, list[str]]:
    """The nearest operation, and the meters of markets and vents that had a say in it."""
    observability = readings.observability
    # With many decisions open, matching a meter's last digit would only fit its noise.
    essential = [] if observability.setpoints and observability.unobservable else observability.essential
    estimate = estimator.estimate(essential)
    if not essential and not _agrees(estimate, readings, observability.essential):
        estimate = estimator.estimate(essential := observability.essential)
    if not _agrees(estimate, readings, observability.redundant, SUSPECT_SCORE):
        venting = estimator.estimate(more := [*essential, *observability.redundant])
        if _agrees(venting, readings, more):
            estimate, essential = venting, more
    fuels = readings.of(observability.fuel_meters)
    if any(abs(estimate.values[name] - flow) > _MOST_BIAS * flow for name, flow in fuels.items()):
        refuelled = estimator.estimate([*essential, *fuels], estimator.vented(estimate))
        if _agrees(refuelled, readings, [*essential, *fuels]):
            return refuelled, [*essential, *fuels]
    return estimate, essential


def _agrees(
    estimate: StateEstimate, readings: ClassifiedReadings, names: Sequence[str], score: float = 2.0
) -> bool:
    meters = readings.meters(readings.of(names)).items()
    return all(
        abs(estimate.values[name] - reading) <= score * deviation for name, (reading, deviation) in meters
    )


def _misfit(
    estimate: StateEstimate,
    values: Mapping[str, float],
    readings: ClassifiedReadings,
    essential: Sequence[str],
) -> str | None:
    if estimate.imbalances:
        return f"the units measured as running cannot balance {', '.join(estimate.imbalances)}"
    stopped = (unit for unit in readings.plant.units.values() if readings.switches.get(unit.on) == 0)
    idle = [name for unit in stopped for name in unit.signals if name in readings.flows]
    misses = [
        f"{name} reads {reading:.4g} but can only be {values[name]:.4g}"
        for name, reading in readings.of([*readings.observability.setpoints, *essential, *idle]).items()
        if abs(values[name] - reading) > _MOST_MISFIT * readings.scales[name]
    ]
    return f"the measurements do not fit the model: {'; '.join(misses)}" if misses else None


def _rough_error(running: RunningEquations, values: Mapping[str, float]) -> float:
    return running.plant.savings.accuracy * abs(running.cost.at(values))


def _tidy(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value if abs(value) > 1e-9 else 0.0 for name, value in values.items()}
