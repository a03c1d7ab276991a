"""Operators' holds that the plant cannot keep as they stand."""

from dataclasses import replace

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.closest import solve_case
from plantdispatch.models.dispatch.holding import distance_from, signal_ranges
from plantdispatch.models.dispatch.results import Period
from plantdispatch.models.dispatch.verification import TOLERANCE
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.solver.progress import Effort

_NODES = 50


def possible_holds(workshop: Workshop, period: Period, effort: Effort) -> tuple[dict[str, float], list[str]]:
    """The nearest holds that can be kept, and a warning for each that had to change."""
    plant, wanted = workshop.plant, period.holds
    stops = {name: value for name, value in wanted.items() if name.endswith(".on") and not value}
    case = Case(workshop, [replace(period, holds=stops)], singled_out=plant.units, linked=True)
    scales = {name: scale for name, (_, scale) in signal_ranges(case).items()}
    switches = {name: value for name, value in wanted.items() if name.endswith(".on")}
    flows = {name: value for name, value in wanted.items() if name not in switches}
    goals = [distance_from(case, targets, scales) for targets in (switches, flows)]
    point = solve_case(case, goals, replace(effort, nodes=_NODES)).point
    holds = {name: float(point[case.column(name)]) for name in wanted}
    holds |= {name: float(round(holds[name])) for name in switches}
    warnings = [
        f"{name} cannot be held at {value:g}; the nearest possible value, {holds[name]:.6g}, is used"
        for name, value in wanted.items()
        if abs(holds[name] - value) > TOLERANCE
    ]
    return holds, warnings
