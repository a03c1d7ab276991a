"""How hard a schedule is searched. Budgets count work, not seconds, so every machine gives one answer."""

import math
from dataclasses import replace

from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.rules.base import Horizon
from plantdispatch.models.solver.incumbent import SolveOptions

CLOSE_GAP = 1e-3
WIDEST_GAP = 2e-3  # far below any forecast's error, and most of it is the bound's slack
_FINE_GAP = 2e-5  # aimed at for as long as that is cheap
_ROLLING_GAPS = (0.05, CLOSE_GAP), (0.5, WIDEST_GAP)  # each after so many nominal seconds
_PLAN_GAPS = (0.6, CLOSE_GAP), (2.4, WIDEST_GAP)  # for 24 steps or fewer
QUICK_WORK = 0.25
_WORK_PER_COLUMN = 1.2e-4  # to search one period of a plant with curves alone
_FEWEST_STEPS = 8
PIECE_GAPS = _ROLLING_GAPS[0], _PLAN_GAPS[1]


def schedule_options(cache: ModelCache, horizon: Horizon, options: SolveOptions) -> SolveOptions:
    """The options with a schedule's gaps, unless they have their own. The tail must not dilute a gap."""
    days = max(len(horizon.periods) / 24, 1)
    usual = tuple((work * days, gap) for work, gap in _PLAN_GAPS) if horizon.is_final else _ROLLING_GAPS
    gaps = options.wider_gaps or usual
    own, beyond = (sum(p.hours * p.weight for p in part) for part in (horizon.periods, horizon.tail))
    share = own / (own + beyond)
    return replace(
        options,
        linear_gap=share * min(_FINE_GAP, gaps[-1][1]),
        curved_gap=share * min(options.curved_gap, gaps[-1][1]),
        wider_gaps=tuple((work, share * gap) for work, gap in gaps),
        work=work_for(cache, horizon, options),
    )


def most_steps(cache: ModelCache, work: float = QUICK_WORK) -> int | None:
    """How many steps of a plant with curves can be searched once each with this work. None is no limit."""
    if work == math.inf or not (model := cache.model()).is_curved:
        return None
    return max(int(work / (_WORK_PER_COLUMN * model.width)), _FEWEST_STEPS)


def work_for(cache: ModelCache, horizon: Horizon, options: SolveOptions) -> float:
    """The budget of a schedule, in nominal seconds."""
    return min(options.work, QUICK_WORK) if horizon.is_quick and cache.model().is_curved else options.work
