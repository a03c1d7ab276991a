"""Setpoints as read seldom balance. What they miss by is shared among them by weighted least squares."""

from collections.abc import Mapping, Sequence

from plantdispatch.models.plant.equations import Expression, Network
from plantdispatch.models.plant.verification import TOLERANCE
from plantdispatch.models.reconciliation.least_squares import LeastSquaresFit, Meter, fit
from plantdispatch.models.reconciliation.readings import ClassifiedReadings
from plantdispatch.models.reconciliation.reconciliation import SUSPECT_SCORE

_MOST_LIMITS_MET = 12


def balance(
    network: Network, nearest: Mapping[str, float], readings: ClassifiedReadings, steering: Sequence[str]
) -> LeastSquaresFit | None:
    """`nearest` is a true operation near the readings; what is shut there stays shut.

    Where noise can explain it, a surplus that the vent's meter does not show and a breach of a constraint
    are taken for meter error too. Otherwise noise would count one way only.
    """
    held = readings.meters(
        readings.of(readings.pattern.setpoints) | {name: nearest[name] for name in steering}
    )
    plain = _within(network, nearest, held, network.limits)
    if plain is None:
        return None
    vents = {
        n: x for n, x in readings.flows.items() if network.plant.signals[n].role == "vent" and n not in held
    }
    if all(abs(plain.values[n] - x) <= TOLERANCE for n, x in vents.items()) and not broken(
        network.constraints, plain.values
    ):
        return plain
    strict = _within(network, nearest, held | readings.meters(vents), [*network.limits, *network.constraints])
    return strict if strict and _strain(strict) <= _strain(plain) + SUSPECT_SCORE**2 else plain


def meter_error(network: Network, balanced: LeastSquaresFit, readings: ClassifiedReadings) -> float:
    """What the accuracy of the held meters leaves open in the cost, 19 times in 20.

    Where a vent has no meter, noise can add a surplus and never take one away. Its cost is in doubt too.
    """
    error, values = 2 * balanced.deviation_of(network.cost), balanced.values
    for vent in (f"{name}.vent" for name, bus in network.plant.buses.items() if bus.vent):
        if vent not in readings.flows and values[vent] > TOLERANCE:
            shut = _within(network, {**values, vent: 0.0}, balanced.meters, network.limits)
            if shut and _strain(shut) <= _strain(balanced) + SUSPECT_SCORE**2:
                error += abs(network.cost.at(values) - network.cost.at(shut.values))
    return error


def broken(limits: Sequence[Expression], values: Mapping[str, float]) -> list[Expression]:
    return [limit for limit in limits if limit.at(values) > TOLERANCE]


def _within(
    network: Network, start: Mapping[str, float], meters: Mapping[str, Meter], limits: Sequence[Expression]
) -> LeastSquaresFit | None:
    """The limit that a fit passes first becomes an equation of the next."""
    free = [name for name in network.variables if name not in meters and start[name]]
    equations = list(network.equations)
    for _ in range(_MOST_LIMITS_MET):
        found = fit(equations, start, meters, free)
        if found is None or not (passed := broken(limits, found.values)):
            return found
        equations.append(min(passed, key=lambda limit: _share_of_way(limit, start, found.values)))
    return None


def _share_of_way(limit: Expression, start: Mapping[str, float], end: Mapping[str, float]) -> float:
    room = max(-limit.at(start), 0.0)
    return room / (room + limit.at(end))


def _strain(found: LeastSquaresFit) -> float:
    return float(found.corrections @ found.corrections)
