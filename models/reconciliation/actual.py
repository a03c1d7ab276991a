"""The actual operation: the measured setpoints held, and what follows from them in the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.equations import Network, Networks
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.balancing import balance, broken, meter_error
from plantdispatch.models.reconciliation.comparison import ModelComparison, compare
from plantdispatch.models.reconciliation.readings import ClassifiedReadings, MeterClassifier
from plantdispatch.models.reconciliation.reconciliation import SUSPECT_SCORE, Reconciliation, reconcile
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
    meter_error: float  # what the accuracy of the held meters leaves open, in money per hour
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
        running = [f"{name} runs though it is marked unavailable" for name in self.unavailable]
        return running + [f"{name} is not met" for name in self.unmet]

    @property
    def settled(self) -> dict[str, float]:
        """The decisions that the meters settle, with purchases as their own meters have them."""
        plant, readings = self.readings.plant, self.readings
        bought = {name: flow for name, flow in readings.flows.items() if plant.signals[name].role == "buy"}
        unmeasured = set(readings.unmeasured)
        known = [] if self.misfit else [name for name in plant.decisions if name not in unmeasured]
        return {name: self.values[name] for name in known} | bought


class ActualModel:
    def __init__(self, cache: ModelCache, options: SolveOptions) -> None:
        self._cache, self._plant = cache, cache.plant
        self._options = replace(options, nodes=_NODES)
        self.classifier, self.networks = MeterClassifier(cache), Networks(cache.plant)

    def operation(
        self,
        period: Period,
        readings: ClassifiedReadings,
        measured: Mapping[str, float],
        usual: Mapping[str, float],
    ) -> Actual:
        """`usual` is the baseline's operation, for what is not measured. Raises InputError or RunError."""
        actual = self._operation(period, readings, measured, usual)
        culprit = actual.reconciliation.culprit
        if culprit not in readings.held:
            return actual
        others = {name: value for name, value in measured.items() if name != culprit}
        if (rest := self.classifier.sort(period, others)) is None or rest.unmeasured != readings.unmeasured:
            return actual
        second = self._operation(period, rest, others, usual)
        if second.misfit or second.reconciliation.suspects:
            return actual
        headers = replace(second.comparison, header_imbalances=actual.comparison.header_imbalances)
        return replace(second, reconciliation=actual.reconciliation, comparison=headers, set_aside=culprit)

    def _operation(
        self,
        period: Period,
        readings: ClassifiedReadings,
        measured: Mapping[str, float],
        usual: Mapping[str, float],
    ) -> Actual:
        nearest, steering = _steered(
            StateEstimator(self._cache, self._options, period, readings, usual), readings
        )
        network = self.networks.at(nearest.values)
        balanced = None if nearest.imbalances else balance(network, nearest.values, readings, steering)
        values = _tidy(balanced.values) if balanced else nearest.values
        comparison = compare(network, values, readings)
        unmet = [*(limit.label for limit in broken(network.constraints, values)), *nearest.short_reserves]
        return Actual(
            readings,
            values,
            network.cost.at(values),
            meter_error(network, balanced, readings) if balanced else _rough_error(network, values),
            nearest.imbalances,
            _misfit(nearest, values, readings, steering),
            [unit.name for unit in network.units if not period.inputs[unit.available]],
            list(dict.fromkeys(unmet)),
            reconcile(network, values, readings, measured),
            comparison,
            network.cost.at(comparison.metered) if comparison.metered else None,
        )


def _steered(completion: StateEstimator, readings: ClassifiedReadings) -> tuple[StateEstimate, list[str]]:
    """The nearest operation, and the meters of markets and vents that had a say in it."""
    pattern = readings.pattern
    # With many decisions open, matching a meter's last digit would only fit its noise.
    steering = [] if pattern.setpoints and pattern.open else pattern.steering
    nearest = completion.nearest(steering)
    if not steering and not _agrees(nearest, readings, pattern.steering):
        nearest = completion.nearest(steering := pattern.steering)
    if not _agrees(nearest, readings, pattern.spare, SUSPECT_SCORE):
        venting = completion.nearest(more := [*steering, *pattern.spare])
        if _agrees(venting, readings, more):
            nearest, steering = venting, more
    fuels = readings.of(pattern.fuel_meters)
    if any(abs(nearest.values[name] - flow) > _MOST_BIAS * flow for name, flow in fuels.items()):
        refuelled = completion.nearest([*steering, *fuels], completion.vented(nearest))
        if _agrees(refuelled, readings, [*steering, *fuels]):
            return refuelled, [*steering, *fuels]
    return nearest, steering


def _agrees(
    nearest: StateEstimate, readings: ClassifiedReadings, names: Sequence[str], score: float = 2.0
) -> bool:
    meters = readings.meters(readings.of(names)).items()
    return all(
        abs(nearest.values[name] - reading) <= score * deviation for name, (reading, deviation) in meters
    )


def _misfit(
    nearest: StateEstimate, values: Mapping[str, float], readings: ClassifiedReadings, steering: Sequence[str]
) -> str | None:
    if nearest.imbalances:
        return f"the units measured as running cannot balance {', '.join(nearest.imbalances)}"
    stopped = (unit for unit in readings.plant.units.values() if readings.switches.get(unit.on) == 0)
    idle = [name for unit in stopped for name in unit.signals if name in readings.flows]
    misses = [
        f"{name} reads {reading:.4g} but can only be {values[name]:.4g}"
        for name, reading in readings.of([*readings.pattern.setpoints, *steering, *idle]).items()
        if abs(values[name] - reading) > _MOST_MISFIT * readings.scales[name]
    ]
    return f"the measurements do not fit the model: {'; '.join(misses)}" if misses else None


def _rough_error(network: Network, values: Mapping[str, float]) -> float:
    return network.plant.savings.accuracy * abs(network.cost.at(values))


def _tidy(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value if abs(value) > 1e-9 else 0.0 for name, value in values.items()}
