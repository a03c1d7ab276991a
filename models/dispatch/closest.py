"""Solving a case, and finding the closest operation when its demands cannot all be met."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.contradiction import name_contradiction
from plantdispatch.models.errors import InputError, RunError
from plantdispatch.models.solver.goals import minimise_in_order
from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.problem import Floats, Problem, Terms
from plantdispatch.models.solver.progress import Effort
from plantdispatch.models.solver.search import Outcome

_NODES_WHEN_SHORT = 300
_WITHOUT_DEMAND_WEIGHT = 1000.0


@dataclass(frozen=True)
class Answer:
    point: Floats
    outcomes: list[Outcome]  # one for each goal that was solved; the last is for the cost
    eased: bool  # whether some slack had to be opened


def solve_case(case: Case, goals: Sequence[Terms], effort: Effort, starts: Sequence[Floats] = ()) -> Answer:
    try:
        outcomes = minimise_in_order(case.problem(), goals, effort, starts)
        if outcomes[-1].point is not None:
            return Answer(outcomes[-1].point, outcomes, eased=False)
        brief = replace(effort, seconds=effort.seconds / 2, nodes=min(effort.nodes, _NODES_WHEN_SHORT))
        for problem, first_goals in _easings(case):
            outcomes = minimise_in_order(problem, [*first_goals, *goals], brief)
            if outcomes[-1].point is not None:
                return Answer(outcomes[-1].point, outcomes, eased=True)
    except UnboundedError:
        raise InputError(_unbounded_message(case)) from None
    if not outcomes[-1].is_proven:
        raise RunError(f"no operation that meets the plant's equations was found in {effort.seconds:g} s")
    raise InputError(f"{case.plant.source}: {name_contradiction(case, problem.upper)}")


def bus_scales(case: Case, step: int = 0) -> dict[str, float]:
    """The size against which a bus's imbalance counts, so that kW and t/h can be weighed together."""
    demands, buses = case.demands(step), case.plant.buses
    scales = {}
    for name, bus in buses.items():
        kindred = max(abs(demands[other]) for other in buses if buses[other].unit == bus.unit)
        scales[name] = max(abs(demands[name]), kindred / 100) if demands[name] else kindred or 1.0
    return scales


def _easings(case: Case) -> Iterator[tuple[Problem, list[Terms]]]:
    """First demand may go unmet, as it really can. Only then may any bus, or a timing rule, give."""
    by_step = [bus_scales(case, step) for step in range(len(case.periods))]
    scales = {bus: max(each[bus] for each in by_step) for bus in case.plant.buses}
    for desperate in (False, True):
        problem = case.problem()
        imbalance: dict[int, float] = {}
        for step, period in enumerate(case.periods):
            demands = case.demands(step)
            for bus, scale in scales.items():
                served = bool(demands[bus])
                # Later steps count a little less, so that a shortage is put off where it can be.
                weight = period.hours * (1 - 1e-4 * step) / scale * (1 if served else _WITHOUT_DEMAND_WEIGHT)
                short, over = (case.column(f"{bus}:{side}", step) for side in ("shortfall", "surplus"))
                problem.upper[short] = np.inf if desperate else max(demands[bus], 0)
                problem.upper[over] = np.inf if desperate or served else 0
                imbalance |= {short: weight, over: weight}
        timing, margin = case.gives["timing"] if desperate else {}, case.gives["margin"]
        problem.upper[[*timing, *margin]] = np.inf
        yield problem, [timing, imbalance, margin]


def _unbounded_message(case: Case) -> str:
    plant, costs = case.plant, case.steps[0].cost
    earners = [
        name for name, column in case.model.columns.items() if costs[column] < 0 and name in plant.signals
    ]
    where = f" ({', '.join(earners)} can earn without end)" if earners else ""
    return f"{plant.source}: the cost has no lower limit{where}; give a max, max_buy or max_sell"
