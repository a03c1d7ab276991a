"""Gross error detection by the measurement test, on redundant meters reconciled by weighted least squares.

Bus balances are exact. A unit's curve is only approximate, so it can be the suspect as well as a meter.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.tree import Formula, Name, Number, names_in
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import RunningEquations
from plantdispatch.models.reconciliation.least_squares import LeastSquaresFit, fit, term_size
from plantdispatch.models.reconciliation.readings import ClassifiedReadings
from plantdispatch.models.reconciliation.results import MeterCheck, rounded

SUSPECT_SCORE = 4.0  # chance gives this to one sound reading in 16,000
AS_LIKELY = 6.0  # in squared score: a rival less than 20 times as unlikely is named too


@dataclass(frozen=True)
class Reconciliation:
    """What the redundant meters say of each other."""

    checks: dict[str, MeterCheck] = field(default_factory=dict)
    suspects: list[str] = field(default_factory=list)  # meters, and units whose curve may be at fault
    gross_error: str | None = None  # the one meter without which all the others agree


def reconcile(
    running: RunningEquations,
    values: Mapping[str, float],
    readings: ClassifiedReadings,
    measured: Mapping[str, float],
) -> Reconciliation:
    """Test each redundant meter. `values` is the actual operation; `measured` has the demands' meters."""
    flows = {n: x for n, x in readings.flows.items() if n in running.variables and (x or values[n])}
    flows |= {name: measured[name] for name in demand_meters(running.plant) if measured.get(name)}
    equations = [*running.curves, *(running.balances[bus] for bus in metered_buses(readings))]
    free = [
        name
        for name in running.variables
        if name not in flows and (values[name] or name in readings.observability.observable)
    ]
    looseness = {
        row: running.plant.savings.accuracy / 2 * term_size(curve, values, running.variables)
        for row, curve in enumerate(running.curves)
        if not is_plain_sum(curve.formula)
    }
    found = fit(equations, values, readings.meters(flows), free, looseness)
    return (
        _judge(found, [*flows, *(equations[row].label for row in looseness)]) if found else Reconciliation()
    )


def metered_buses(readings: ClassifiedReadings) -> list[str]:
    """The buses on which no open decision and no market without a meter can take up a difference."""
    plant = readings.plant
    blind = {bus for name in readings.unmeasured for bus in plant.buses_of(name)}
    for name, market in plant.markets.items():
        if sig.buy(name) not in readings.flows and sig.sell(name) not in readings.flows:
            blind.add(market.bus)
    return [bus for bus in plant.buses if bus not in blind]


def _judge(found: LeastSquaresFit, labels: list[str]) -> Reconciliation:
    scores = [(label, s) for label, s in zip(labels, found.scores.tolist(), strict=True) if not math.isnan(s)]
    worst = max((score**2 for _, score in scores), default=0.0)
    likely = (label for label, score in scores if score**2 > worst - AS_LIKELY)
    suspects = list(dict.fromkeys(likely)) if worst > SUSPECT_SCORE**2 else []
    checks = {
        name: MeterCheck(
            found.meters[name].reading, rounded(found.values[name], 6), round(score, 2), name in suspects
        )
        for name, score in scores
        if name in found.meters
    }
    unexplained = float(found.corrections @ found.corrections) - worst - float(found.checked.trace())
    is_alone = len(suspects) == 1 and suspects[0] in checks and unexplained < SUSPECT_SCORE**2
    return Reconciliation(checks, suspects, suspects[0] if is_alone else None)


def demand_meters(plant: Plant) -> list[str]:
    """The inputs that alone make up a bus's demand."""
    demands = (names_in(bus.demand) for bus in plant.buses.values())
    return list(dict.fromkeys(name for names in demands if len(names) == 1 for name in names))


def is_plain_sum(formula: Formula) -> bool:
    """Such as inlet - extraction - exhaust, which no wear can change."""
    if isinstance(formula, Name | Number):
        return isinstance(formula, Name) or formula.value == 0
    parts = [part for part in formula.arguments if part not in (Number(1.0), Number(-1.0))]
    is_sum = formula.function == "+" or (formula.function == "*" and len(parts) == 1)
    return is_sum and all(map(is_plain_sum, formula.arguments if formula.function == "+" else parts))
