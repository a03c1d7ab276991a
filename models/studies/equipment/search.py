"""Searching for the best few designs, by enumeration or by Yokoyama's hierarchical branch and bound."""

import heapq
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.studies.common import OrderedMap
from plantdispatch.models.studies.equipment.bounds import WHOLE, DesignRelaxation, LowerBound, Tiers
from plantdispatch.models.studies.equipment.catalogue import Counts
from plantdispatch.models.studies.equipment.costing import DesignCost, DesignCosting

MOST_ENUMERATED = 50_000
_SHARE_FOR_TIGHTENING = 0.3
_ROUNDING = 1e-9  # a bound must clear the cutoff by this share, so that rounding never loses a design


@dataclass
class Ranking:
    wanted: int
    gap: float = 0.0  # a design that would beat the last one listed by less than this share may be missed
    best: list[DesignCost] = field(default_factory=list)
    bound: float = math.inf  # on every design, listed or not
    is_proven: bool = True  # that each design's operation is optimal
    is_complete: bool = True
    tried: int = 0
    branches: int = 0

    @property
    def cutoff(self) -> float:
        """The cost from which a design cannot make the list."""
        if len(self.best) < self.wanted:
            return math.inf
        return self.best[-1].total + (_ROUNDING - self.gap) * abs(self.best[-1].total)

    def update(self, costed: DesignCost) -> None:
        self.tried += 1
        self.bound = min(self.bound, costed.bound)
        self.is_proven &= costed.is_proven or costed.bound >= self.cutoff
        if costed.total < math.inf:
            self.best = sorted([*self.best, costed], key=_rank)[: self.wanted]

    def stop(self, bound: float) -> None:
        """End the search early. `bound` is a lower bound on the designs that were not reached."""
        self.is_complete, self.bound = False, min(self.bound, bound)


def _rank(costed: DesignCost) -> tuple[float, int, Counts]:
    """The sort key: by cost, then by the number of units."""
    return float(f"{costed.total:.10g}"), sum(costed.design.counts), costed.design.counts


def enumerate_designs(
    costing: DesignCosting, ranking: Ranking, deadline: float, run: OrderedMap = map
) -> None:
    choices = list(islice(costing.catalogue.every_choice(), MOST_ENUMERATED + 1))
    if len(choices) > MOST_ENUMERATED:
        raise InputError(
            f"{costing.catalogue.source}: there are more than {MOST_ENUMERATED:,} designs, too many to"
            " enumerate; use the method hierarchical"
        )
    results, solves = run(partial(_in_full, costing), choices), costing.solves
    for _ in choices:
        if time.monotonic() > deadline:
            ranking.stop(-math.inf)
            break
        costed, more = next(results)
        ranking.update(costed)
        solves += more
    costing.solves = solves  # those made elsewhere too


def _in_full(costing: DesignCosting, counts: Counts) -> tuple[DesignCost, int]:
    """The design's cost, and the number of solves that it took."""
    before = costing.solves
    return costing.in_full(counts), costing.solves - before


class _Branch(NamedTuple):
    """The designs whose tiers all lie between `least` and `most`."""

    bound: float
    least: Counts
    most: Counts

    def at_least(self, tier: int, count: int, slope: float = 0.0) -> "_Branch":
        least = (*self.least[:tier], count, *self.least[tier + 1 :])
        return _Branch(self.bound + max(slope, 0), least, self.most)

    def at_most(self, tier: int, count: int, slope: float = 0.0) -> "_Branch":
        most = (*self.most[:tier], count, *self.most[tier + 1 :])
        return _Branch(self.bound + max(-slope, 0), self.least, most)


class HierarchicalSearch:
    """Fills a ranking by branch and bound on counts. Only designs that no bound rules out are solved."""

    def __init__(self, costing: DesignCosting, ranking: Ranking) -> None:
        self._costing, self._ranking = costing, ranking
        self._tiers = Tiers(costing.catalogue)
        self._bounds = DesignRelaxation(costing, self._tiers)
        self._waiting: list[_Branch] = []

    def run(self, deadline: float) -> None:
        ranking, now = self._ranking, time.monotonic()
        self._bounds.tighten(now + _SHARE_FOR_TIGHTENING * (deadline - now))
        branch: _Branch | None = _Branch(-math.inf, *self._bounds.whole_range)
        while branch and branch.bound < ranking.cutoff:
            if time.monotonic() > deadline:
                ranking.stop(min([branch, *self._waiting]).bound)
                break
            ranking.branches += 1
            branch = self._explore(branch) or (heapq.heappop(self._waiting) if self._waiting else None)
        ranking.bound = min(ranking.bound, ranking.cutoff)

    def _explore(self, branch: _Branch) -> _Branch | None:
        """Bound and split a branch. Returns the part to follow at once, if any."""
        bound, ranking = self._bounds.within(branch.least, branch.most), self._ranking
        if bound.cost >= ranking.cutoff:
            return None
        branch = branch._replace(bound=bound.cost)
        fractions = np.abs(bound.counts - np.round(bound.counts))
        if fractions.max(initial=0) > WHOLE:
            tier = int(
                np.argmax(np.where(fractions > WHOLE, fractions * np.add(self._tiers.capitals, 1), -1))
            )
            below = math.floor(bound.counts[tier])
            heapq.heappush(self._waiting, branch.at_most(tier, below))
            return branch.at_least(tier, below + 1)  # more equipment reaches a design that works soonest
        counts = tuple(map(round, bound.counts[: len(self._costing.catalogue.options)].tolist()))
        if self._costing.catalogue.may_allow(counts):
            ranking.update(self._costing.unless_above(counts, bound.mode_costs, ranking.cutoff))
        for other in self._all_but(branch, counts, bound):
            heapq.heappush(self._waiting, other)
        return None

    def _all_but(self, branch: _Branch, counts: Counts, bound: LowerBound) -> Iterator[_Branch]:
        """Branches that cover every design but `counts`: fewer of an option, or more of a sort."""
        slopes, reached = bound.slopes.tolist(), self._tiers.of(counts)
        for option, count in enumerate(counts):
            if count > branch.least[option]:
                yield branch.at_most(option, count - 1, slopes[option])
                branch = branch.at_least(option, count)
        for total in self._tiers.totals:
            if reached[total] < branch.most[total]:
                yield branch.at_least(total, reached[total] + 1, slopes[total])
                branch = branch.at_most(total, reached[total])
