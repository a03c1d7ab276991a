"""The plant as metered beside the plant as modelled."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.plant.equations import Expression, RunningEquations, net_purchase, purchase_values
from plantdispatch.models.reconciliation.derivatives import jacobian
from plantdispatch.models.reconciliation.gross_errors import metered_buses
from plantdispatch.models.reconciliation.least_squares import fit
from plantdispatch.models.reconciliation.observability import other_fuels
from plantdispatch.models.reconciliation.readings import ClassifiedReadings
from plantdispatch.models.reconciliation.results import OnCurve, rounded


@dataclass(frozen=True)
class ModelComparison:
    on_curve: dict[str, OnCurve] = field(default_factory=dict)
    header_imbalances: dict[str, float] = field(default_factory=dict)
    metered: dict[str, float] | None = None  # the operation with purchases as metered, if they are checked


def compare(
    running: RunningEquations, values: Mapping[str, float], readings: ClassifiedReadings
) -> ModelComparison:
    """`values` is the actual operation. A flow with no meter is taken from its unit's curve."""
    observability = readings.observability
    setpoints, flows = readings.of(observability.setpoints), readings.flows
    free = [name for name in running.variables if name in observability.observable and name not in setpoints]
    curves = [curve for curve in running.curves if not set(free).isdisjoint(curve.names)]
    found = fit(curves, {**values, **setpoints}, {}, free)
    if found is None:
        return ModelComparison()
    on_curve = {
        name: OnCurve(flows[name], found.values[name], _other_fuels(running, name, found.values))
        for name in free
        if name in flows
    }
    metered = found.values | {name: flows[name] for name in running.variables if name in flows}
    try:
        imbalances = _header_imbalances(running, metered, readings)
        return ModelComparison(
            on_curve, imbalances, _with_purchases(running, metered, readings, bool(on_curve))
        )
    except (ArithmeticError, ValueError):  # a wild reading, at which a formula is undefined
        return ModelComparison(on_curve)


def _other_fuels(running: RunningEquations, name: str, values: Mapping[str, float]) -> float:
    """How much of the fuel `name` would do the duty of its unit's other fuels."""
    unit = running.plant.units[sig.owner(name)]
    for relation in unit.form.equations:
        if relation.sense == "=" and (others := other_fuels(unit, name, relation)):
            own, *slopes = jacobian([Expression(name, relation.difference)], values, [name, *others])[
                0
            ].tolist()
            return (
                float(sum(s * values[n] for s, n in zip(slopes, others, strict=True)) / own) if own else 0.0
            )
    return 0.0


def _header_imbalances(
    running: RunningEquations, metered: Mapping[str, float], readings: ClassifiedReadings
) -> dict[str, float]:
    """What a vent with no meter takes shows as a surplus."""
    vents = {sig.vent(bus): 0.0 for bus in running.plant.buses}
    known = {*vents, *readings.flows, *readings.observability.observable}
    values = {**metered, **{name: 0.0 for name in vents if name not in readings.flows}}
    inferred = {name for name in running.variables if name not in known and values[name]}
    balances = (running.balances[bus] for bus in metered_buses(readings))
    return {b.label: rounded(round(b.at(values), 6), 4) for b in balances if inferred.isdisjoint(b.names)}


def _with_purchases(
    running: RunningEquations, metered: Mapping[str, float], readings: ClassifiedReadings, units_checked: bool
) -> dict[str, float] | None:
    """A market with no meter supplies what the units' own meters say they took."""
    markets, values = running.plant.markets, dict(metered)
    unmetered = [name for name in markets if not {sig.buy(name), sig.sell(name)} & readings.flows.keys()]
    if len(unmetered) == len(markets) and not units_checked:
        return None
    for name in unmetered:
        if net := net_purchase(values, name):
            values |= purchase_values(name, net - running.balances[markets[name].bus].at(values))
    return running.with_tallies(values)
