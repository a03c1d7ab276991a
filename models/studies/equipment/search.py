"""The upper level: the best few designs, by enumeration or by Yokoyama's hierarchical branch and bound."""

import heapq
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from plantdispatch.models.errors import InputError
from plantdispatch.models.studies.equipment.bounds import Bound, Bounds
from plantdispatch.models.studies.equipment.catalogue import Counts
from plantdispatch.models.studies.equipment.costing import Costed, Costing
from plantdispatch.models.studies.equipment.year import Year

MOST_ENUMERATED = 50_000
_WHOLE = 1e-6
_ROUNDING = 1e-9  # a bound must clear the cutoff by this share, so that rounding never loses a design


@dataclass
class Ranking:
    wanted: int
    best: list[Costed] = field(default_factory=list)
    bound: float = math.inf  # on every design, listed or not
    is_proven: bool = True  # that each design's operation is optimal
    is_complete: bool = True
    tried: int = 0
    branches: int = 0

    @property
    def cutoff(self) -> float:
        """A design that costs this much is not listed."""
        if len(self.best) < self.wanted:
            return math.inf
        return self.best[-1].total + _ROUNDING * abs(self.best[-1].total)

    def offer(self, costed: Costed) -> None:
        self.tried += 1
        self.bound = min(self.bound, costed.bound)
        self.is_proven &= costed.is_proven or costed.bound >= self.cutoff
        if costed.total < math.inf:
            self.best = sorted([*self.best, costed], key=_rank)[: self.wanted]

    def stop(self, bound: float) -> None:
        """`bound` holds for the designs that there was no time for."""
        self.is_complete, self.bound = False, min(self.bound, bound)


def _rank(costed: Costed) -> tuple[float, int, Counts]:
    """Of designs that cost the same, the one with fewer units comes first."""
    return float(f"{costed.total:.10g}"), sum(costed.design.counts), costed.design.counts


def enumerate_designs(costing: Costing, wanted: int, deadline: float) -> Ranking:
    choices = list(islice(costing.catalogue.every_choice(), MOST_ENUMERATED + 1))
    if len(choices) > MOST_ENUMERATED:
        raise InputError(
            f"{costing.catalogue.source}: there are more than {MOST_ENUMERATED:,} designs, too many to"
            " enumerate; use the method hierarchical"
        )
    ranking = Ranking(wanted)
    for counts in choices:
        if time.monotonic() > deadline:
            ranking.stop(-math.inf)
            break
        ranking.offer(costing.in_full(counts))
    return ranking


class _Branch(NamedTuple):
    """The designs whose counts all lie between `least` and `most`."""

    bound: float
    least: Counts
    most: Counts

    def narrowed(self, option: int, least: int, most: int) -> "_Branch":
        return self._replace(
            least=(*self.least[:option], least, *self.least[option + 1 :]),
            most=(*self.most[:option], most, *self.most[option + 1 :]),
        )


def search_designs(costing: Costing, wanted: int, deadline: float) -> Ranking:
    """Branches on counts alone. Modes are solved, each by itself, only for designs that no bound rules out."""
    catalogue, ranking = costing.catalogue, Ranking(wanted)
    bounds = Bounds(Year(catalogue, costing.workshop, costing.modes))
    branch: _Branch | None = _Branch(-math.inf, *catalogue.count_range)
    waiting: list[_Branch] = []
    while branch and branch.bound < ranking.cutoff:
        if time.monotonic() > deadline:
            ranking.stop(min([branch, *waiting]).bound)
            break
        ranking.branches += 1
        dive, others = _explore(branch, bounds.within(branch.least, branch.most), costing, ranking)
        for other in others:
            heapq.heappush(waiting, other)
        branch = dive or (heapq.heappop(waiting) if waiting else None)
    return ranking


def _explore(
    branch: _Branch, bound: Bound, costing: Costing, ranking: Ranking
) -> tuple[_Branch | None, list[_Branch]]:
    """The branch to follow at once, and those that wait."""
    if bound.cost >= ranking.cutoff:
        return None, []
    branch = branch._replace(bound=bound.cost)
    fractions = np.abs(bound.counts - np.round(bound.counts))
    if fractions.max(initial=0) > _WHOLE:
        # Rounding up the dearest part-bought option reaches a design that works soonest.
        capitals = np.array([option.capital + 1 for option in costing.catalogue.options])
        option = int(np.argmax(np.where(fractions > _WHOLE, bound.counts % 1 * capitals, -1)))
        below = math.floor(bound.counts[option])
        fewer = branch.narrowed(option, branch.least[option], below)
        return branch.narrowed(option, below + 1, branch.most[option]), [fewer]
    counts = tuple(round(count) for count in bound.counts.tolist())
    if costing.catalogue.may_allow(counts):
        ranking.offer(costing.unless_above(counts, bound.mode_costs, ranking.cutoff))
    return None, [other for other in _all_but(branch, counts, bound) if other.bound < ranking.cutoff]


def _all_but(branch: _Branch, counts: Counts, bound: Bound) -> Iterator[_Branch]:
    """Branches that share no design, and together hold all of `branch` but `counts`."""
    for option in sorted(range(len(counts)), key=lambda option: counts[option] == branch.least[option]):
        count, slope = counts[option], float(bound.slopes[option])
        if count > branch.least[option]:
            fewer = branch.narrowed(option, branch.least[option], count - 1)
            yield fewer._replace(bound=bound.cost + max(-slope, 0))
        if count < branch.most[option]:
            more = branch.narrowed(option, count + 1, branch.most[option])
            yield more._replace(bound=bound.cost + max(slope, 0))
        branch = branch.narrowed(option, count, count)
