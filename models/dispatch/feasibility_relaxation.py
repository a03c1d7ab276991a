"""Solving a dispatch problem, and finding the closest operation when its demands cannot all be met."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.dispatch.iis import name_contradiction
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.targets import bus_scales
from plantdispatch.models.solver.highs import UnboundedError
from plantdispatch.models.solver.incumbent import SolveOptions
from plantdispatch.models.solver.lexicographic import minimise_in_order
from plantdispatch.models.solver.problem import Floats, Problem, Terms
from plantdispatch.models.solver.search import Outcome

_SHEDDING_OVER_BUYING = 10
_NODES_WHEN_SHORT = 300
_WITHOUT_DEMAND_WEIGHT = 1000.0


class TimeLimitError(RunError):
    """Time ran out before there was any answer. It says nothing about the plant."""

    def __init__(self, what: str) -> None:
        super().__init__(f"{what} within the time limit; allow more time, as with --time-limit")
        self.what = what

    def __reduce__(self) -> tuple[type["TimeLimitError"], tuple[str]]:
        return TimeLimitError, (self.what,)


@dataclass(frozen=True)
class Answer:
    """The best point of a dispatch problem, with the searches that led to it."""

    point: Floats
    outcomes: list[Outcome]  # one for each goal that was solved; the last is for the cost
    relaxed: bool  # whether some slack had to be opened


def solve_or_relax(
    dispatch: DispatchProblem,
    goals: Sequence[Terms],
    options: SolveOptions,
    starts: Sequence[Floats] = (),
    *,
    may_relax: bool = True,
) -> Answer:
    """Minimise each goal in turn and then cost, with slacks opened only if there is no answer without.

    Raises TimeLimitError if time runs out before either an answer or the proof that there is none.
    """
    options, problem = options.started(), dispatch.problem()
    try:
        outcomes = minimise_in_order(problem, goals, options, starts)
        if outcomes[-1].point is not None:
            return Answer(outcomes[-1].point, outcomes, relaxed=False)
        brief = replace(options, nodes=min(options.nodes, _NODES_WHEN_SHORT))
        for problem, first_goals in _relaxation_stages(dispatch) if may_relax else ():
            if not outcomes[-1].is_proven and options.is_past_last_chance:
                break
            outcomes = minimise_in_order(problem, [*first_goals, *goals], brief)
            if outcomes[-1].point is not None:
                return Answer(outcomes[-1].point, outcomes, relaxed=True)
    except UnboundedError:
        raise InputError(_unbounded_message(dispatch)) from None
    if not outcomes[-1].is_proven:
        if options.is_past_last_chance:
            raise TimeLimitError("no operation that meets the plant's equations was found")
        raise RunError("no operation that meets the plant's equations was found, and none was ruled out")
    if not may_relax:
        raise RunError("there is no operation that meets every demand and limit")
    raise InputError(f"{dispatch.plant.source}: {name_contradiction(dispatch, problem.upper)}")


def _relaxation_stages(dispatch: DispatchProblem) -> Iterator[tuple[Problem, list[Terms]]]:
    """First margins give way. Then demand may go unmet, as it really can, and last any bus or timing rule."""
    if margin := dispatch.slacks["margin"]:
        problem = dispatch.problem()
        problem.upper[list(margin)] = np.inf
        yield problem, [margin]
    by_step = [bus_scales(dispatch, step) for step in range(len(dispatch.periods))]
    scales = {bus: max(each[bus] for each in by_step) for bus in dispatch.plant.buses}
    for last_resort in (False, True):
        problem = dispatch.problem()
        imbalance: dict[int, float] = {}
        for step, period in enumerate(dispatch.periods):
            demands = dispatch.demands(step)
            for bus, scale in scales.items():
                served = bool(demands[bus])
                # Later steps count a little less, so that a shortage is put off where it can be.
                weight = period.hours * (1 - 1e-4 * step) / scale * (1 if served else _WITHOUT_DEMAND_WEIGHT)
                short, over = (dispatch.column(f"{bus}:{side}", step) for side in ("shortfall", "surplus"))
                problem.upper[short] = np.inf if last_resort else max(demands[bus], 0)
                problem.upper[over] = np.inf if last_resort or served else 0
                imbalance |= {short: weight, over: weight}
                problem.cost[short] += _price_of_shedding(dispatch, bus, step)
        timing = dispatch.slacks["timing"] if last_resort else {}
        problem.upper[[*timing, *margin]] = np.inf
        yield problem, [timing, imbalance, margin]


def _price_of_shedding(dispatch: DispatchProblem, bus: str, step: int) -> float:
    """A cost on the shortfall of a bus that can buy.

    Where the least imbalance is found only roughly, the search for the least cost would otherwise spend the
    room that is left on not buying.
    """
    own = [name for name, market in dispatch.plant.markets.items() if market.bus == bus and market.buy_price]
    prices = (abs(dispatch.draft.cost[dispatch.column(sig.buy(name), step)]) for name in own)
    return _SHEDDING_OVER_BUYING * max(prices, default=0.0)


def _unbounded_message(dispatch: DispatchProblem) -> str:
    plant, costs = dispatch.plant, dispatch.steps[0].cost
    earners = [
        name for name, column in dispatch.model.columns.items() if costs[column] < 0 and name in plant.signals
    ]
    where = f" ({', '.join(earners)} can earn without end)" if earners else ""
    return f"{plant.source}: the cost has no lower limit{where}; give a max, max_buy or max_sell"
