"""The three-binary MILP of unit commitment, handed to HiGHS on one thread with its default options.

It shares no code with the product.
"""

import time
from itertools import pairwise
from typing import NamedTuple

import highspy
import numpy as np

from benchmarks.commitment_systems import Generator, System

_TANGENTS = 6


class PeerResult(NamedTuple):
    cost: float  # on the true parabolas
    bound: float
    seconds: float  # of CPU, in HiGHS alone


def solve(system: System, gap: float, seconds: float) -> PeerResult:
    highs, hours = highspy.Highs(), range(len(system.demand))
    for option, value in {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": gap,
        "time_limit": seconds,
    }.items():
        highs.setOptionValue(option, value)
    units = [_add_unit(highs, unit, len(hours)) for unit in system.generators]
    for t in hours:
        power = highs.qsum(p[t] for _, p, _ in units)
        capacity = highs.qsum(g.most * on[t] for g, (on, _, _) in zip(system.generators, units, strict=True))
        highs.addConstr(power + highs.addVariable(0, system.free[t]) == system.demand[t])
        highs.addConstr(capacity - power >= system.spare[t])
    began = time.process_time()
    highs.run()
    seconds, at, cost = time.process_time() - began, highs.getSolution().col_value, highs.getObjectiveValue()
    for unit, columns in zip(system.generators, units, strict=True):
        for on, power, fuel in zip(*columns, strict=True):
            if unit.parabola and at[on.index] > 0.5:
                cost += np.polyval(unit.parabola[::-1], at[power.index]) - at[fuel.index]
    return PeerResult(cost, highs.getInfo().mip_dual_bound, seconds)


def _add_unit(highs: highspy.Highs, unit: Generator, hours: int) -> tuple[list, list, list]:
    on, start, stop = ([highs.addBinary(cost) for _ in range(hours)] for cost in (0, unit.start_cost, 0))
    power, fuel = ([highs.addVariable(obj=cost) for _ in range(hours)] for cost in (0, 1))
    for t in range(hours):
        highs.addConstr(on[t] - (on[t - 1] if t else int(unit.is_on)) == start[t] - stop[t])
        highs.addConstr(highs.qsum(start[max(t - unit.min_up + 1, 0) : t + 1]) <= on[t])
        highs.addConstr(highs.qsum(stop[max(t - unit.min_down + 1, 0) : t + 1]) <= 1 - on[t])
        highs.addConstr(power[t] >= unit.least * on[t])
        highs.addConstr(power[t] <= unit.most * on[t])
        for intercept, slope in _cost_lines(unit):
            highs.addConstr(fuel[t] >= intercept * on[t] + slope * power[t])
    return on, power, fuel


def _cost_lines(unit: Generator) -> list[tuple[float, float]]:
    """The intercept and slope of each tangent to a parabola, or of each segment of a table."""
    if unit.parabola:
        a, b, c = unit.parabola
        return [
            (a - c * p * p, b + 2 * c * p) for p in np.linspace(unit.least, unit.most, _TANGENTS).tolist()
        ]
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(unit.table)]
    return [(y - slope * x, slope) for (x, y), slope in zip(unit.table, slopes, strict=False)]
