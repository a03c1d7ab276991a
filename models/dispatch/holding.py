"""Holding a plant's signals at given values, as nearly as its equations allow."""

from collections.abc import Mapping

import numpy as np

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.closest import bus_scales
from plantdispatch.models.solver.problem import Terms
from plantdispatch.models.solver.ranges import running_ranges


def signal_ranges(case: Case) -> dict[str, tuple[float, float]]:
    """Each decision's least value while its unit runs, and its full scale. No group may be merged."""
    plant, ranges, buses = case.plant, running_ranges(case.steps[0], units_alone=True), bus_scales(case)
    lows, highs = ranges.low.tolist(), np.maximum(np.abs(ranges.high), np.abs(ranges.low)).tolist()
    found = {}
    for name in plant.decisions:
        column = case.column(name)
        scale = highs[column]
        if not 0 < scale < np.inf:
            scale = max((buses[bus] for bus in plant.buses_of(name)), default=1.0)
        found[name] = lows[column], scale
    return found


def distance_from(case: Case, targets: Mapping[str, float], scales: Mapping[str, float]) -> Terms:
    """The sum of each signal's distance from its target, as a share of its scale."""
    terms = {}
    for name, target in targets.items():
        above, below = case.draft.add_column(), case.draft.add_column()
        case.draft.add_row({case.column(name): 1, above: -1, below: 1}, target, target)
        terms[above] = terms[below] = 1 / scales[name]
    return terms


def open_relations(case: Case, prefix: str) -> Terms:
    """Let the constraints or rules with this prefix be broken. Gives the sum of their breaches."""
    terms = {}
    for name, column in case.model.columns.items():
        if name.startswith(prefix) and ":" in name:
            case.draft.upper[column] = np.inf
            terms[column] = 1.0
    return terms
