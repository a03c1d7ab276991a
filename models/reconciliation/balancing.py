"""Data reconciliation of the setpoints: their imbalance is shared out by weighted least squares."""

from collections.abc import Mapping, Sequence

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.plant.equations import Expression, RunningEquations
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.reconciliation.gross_errors import SUSPECT_SCORE
from plantdispatch.models.reconciliation.least_squares import LeastSquaresFit, Meter, fit
from plantdispatch.models.reconciliation.readings import ClassifiedReadings

_MOST_LIMITS_MET = 12


def balance(
    running: RunningEquations,
    estimate: Mapping[str, float],
    readings: ClassifiedReadings,
    essential: Sequence[str],
) -> LeastSquaresFit | None:
    """The reconciled operation, or None. What is shut in the state `estimate` stays shut.

    Where noise can explain it, a surplus that the vent's meter does not show and a breach of a constraint
    are taken for meter error too. Otherwise noise would count one way only.
    """
    fixed = readings.meters(
        readings.of(readings.observability.setpoints) | {name: estimate[name] for name in essential}
    )
    plain = _within(running, estimate, fixed, running.limits)
    if plain is None:
        return None
    vents = {name: x for name, x in readings.flows.items() if running.plant.signals[name].role == "vent"}
    if all(abs(plain.values[n] - x) <= TOLERANCE for n, x in vents.items()) and not broken(
        running.constraints, plain.values
    ):
        return plain
    unmet = broken(running.constraints, plain.values)
    limits = [*running.limits, *running.constraints]
    strict = _within(running, estimate, fixed | readings.meters(vents), limits, unmet)
    return strict if strict and _chi_square(strict) <= _chi_square(plain) + SUSPECT_SCORE**2 else plain


def meter_error(running: RunningEquations, balanced: LeastSquaresFit, readings: ClassifiedReadings) -> float:
    """What the accuracy of the fixing meters leaves open in the cost, 19 times in 20.

    Where a vent has no meter, noise can add a surplus and never take one away. Its cost is in doubt too.
    """
    error, values = 2 * balanced.deviation_of(running.cost), balanced.values
    for vent in (sig.vent(name) for name, bus in running.plant.buses.items() if bus.vent):
        if vent not in readings.flows and values[vent] > TOLERANCE:
            shut = _within(running, {**values, vent: 0.0}, balanced.meters, running.limits)
            if shut and _chi_square(shut) <= _chi_square(balanced) + SUSPECT_SCORE**2:
                error += abs(running.cost.at(values) - running.cost.at(shut.values))
    return error


def broken(limits: Sequence[Expression], values: Mapping[str, float]) -> list[Expression]:
    return [limit for limit in limits if limit.at(values) > TOLERANCE]


def _within(
    running: RunningEquations,
    start: Mapping[str, float],
    meters: Mapping[str, Meter],
    limits: Sequence[Expression],
    active: Sequence[Expression] = (),
) -> LeastSquaresFit | None:
    """A fit within limits, by an active set: the limit first passed becomes an equation.

    The flows that the limits in `active` name may open: an unmetered flash drum, say, was wrongly shut.
    """
    opened = {name for limit in active for name in limit.names}
    free = [name for name in running.variables if name not in meters and (start[name] or name in opened)]
    equations = [*running.equations, *active]
    for _ in range(_MOST_LIMITS_MET):
        found = fit(equations, start, meters, free)
        if found is None or not (passed := broken(limits, found.values)):
            return found
        equations.append(min(passed, key=lambda limit: _share_of_way(limit, start, found.values)))
    return None


def _share_of_way(limit: Expression, start: Mapping[str, float], end: Mapping[str, float]) -> float:
    room = max(-limit.at(start), 0.0)
    return room / (room + limit.at(end))


def _chi_square(found: LeastSquaresFit) -> float:
    return float(found.corrections @ found.corrections)
