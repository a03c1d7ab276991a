"""Holding a plant's signals at given values, as nearly as its equations allow."""

from collections.abc import Mapping

import numpy as np

from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.solver.bound_tightening import running_ranges
from plantdispatch.models.solver.problem import Terms


def signal_ranges(dispatch: DispatchProblem) -> dict[str, tuple[float, float]]:
    """Each decision's least value while its unit runs, and its full scale. No group may be merged."""
    plant, ranges, buses = (
        dispatch.plant,
        running_ranges(dispatch.steps[0], units_alone=True),
        bus_scales(dispatch),
    )
    lows, highs = ranges.low.tolist(), np.maximum(np.abs(ranges.high), np.abs(ranges.low)).tolist()
    found = {}
    for name in plant.decisions:
        column = dispatch.column(name)
        scale = highs[column]
        if not 0 < scale < np.inf:
            scale = max((buses[bus] for bus in plant.buses_of(name)), default=1.0)
        found[name] = lows[column], scale
    return found


def deviation_from(
    dispatch: DispatchProblem, targets: Mapping[str, float], scales: Mapping[str, float]
) -> Terms:
    """The sum of each signal's distance from its target, as a share of its scale."""
    terms = {}
    for name, target in targets.items():
        above, below = dispatch.draft.add_column(), dispatch.draft.add_column()
        dispatch.draft.add_row({dispatch.column(name): 1, above: -1, below: 1}, target, target)
        terms[above] = terms[below] = 1 / scales[name]
    return terms


def open_relations(dispatch: DispatchProblem, prefix: str) -> Terms:
    """Let the constraints or rules with this prefix be broken. Gives the sum of their breaches."""
    terms = {}
    for name, column in dispatch.model.columns.items():
        if name.startswith(prefix) and ":" in name:
            dispatch.draft.upper[column] = np.inf
            terms[column] = 1.0
    return terms


def bus_scales(dispatch: DispatchProblem, step: int = 0) -> dict[str, float]:
    """The size against which a bus's imbalance counts, so that kW and t/h can be weighed together."""
    demands, buses = dispatch.demands(step), dispatch.plant.buses
    scales = {}
    for name, bus in buses.items():
        kindred = max(abs(demands[other]) for other in buses if buses[other].unit == bus.unit)
        scales[name] = max(abs(demands[name]), kindred / 100) if demands[name] else kindred or 1.0
    return scales
