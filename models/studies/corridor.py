"""Trunk and supply lines along a corridor, after Miyagawa.

Gas enters at one end. A trunk runs first, at one cost for each unit of length whatever it carries. Supply
lines go on from there, as many as the flow needs, so they cost in proportion to length times flow.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.studies.common import Amount, Positive, StudyFile

_TIE = 1e-11


class Stretch(Table):
    length: Positive
    demand: Amount  # for each unit of length


class CorridorStudy(StudyFile):
    currency: str = ""
    length_unit: str = "km"
    flow_unit: str = ""
    trunk_cost: Positive
    supply_cost: Positive
    price: Amount | None = None
    stretches: list[Stretch] = Field(min_length=1, max_length=10_000)


@dataclass(frozen=True)
class Lines:
    trunk_length: float
    supply_length: float
    demand_served: float
    cost: float
    revenue: float | None
    profit: float | None

    @property
    def reach(self) -> float:
        return self.trunk_length + self.supply_length


@dataclass(frozen=True)
class CorridorAnswer:
    total_cost: float
    least_cost: Lines
    most_profitable: Lines | None  # the shortest, where several earn the same
    equally_profitable_reach: float | None  # the longest that earns the same, if there is another


class Corridor:
    def __init__(self, study: CorridorStudy) -> None:
        self._study = study
        stretches = study.stretches
        self.edges = [0.0, *accumulate(stretch.length for stretch in stretches)]
        self._demands = [0.0, *accumulate(stretch.length * stretch.demand for stretch in stretches)]
        areas = ((a + b) / 2 * s.length for (a, b), s in zip(pairwise(self._demands), stretches, strict=True))
        self._areas = [0.0, *accumulate(areas)]
        self.break_even = study.trunk_cost / study.supply_cost  # the flow at which the two lines cost alike

    @property
    def end(self) -> float:
        """Where the last demand is. No line is needed beyond."""
        return self._place_of(self._demands[-1])

    def demand_before(self, place: float) -> float:
        at = self._stretch_at(place)
        return self._demands[at] + self._study.stretches[at].demand * (place - self.edges[at])

    def lines(self, trunk: float, reach: float) -> Lines:
        study, served = self._study, self.demand_before(reach)
        carried = served * (reach - trunk) - (self._area_before(reach) - self._area_before(trunk))
        cost = study.trunk_cost * trunk + study.supply_cost * carried
        revenue = None if study.price is None else study.price * served
        return Lines(trunk, reach - trunk, served, cost, revenue, None if revenue is None else revenue - cost)

    def cheapest(self, reach: float) -> Lines:
        """The cheapest lines of this reach. The trunk ends where the flow has fallen to break-even."""
        return self.lines(min(self._place_of(self.demand_before(reach) - self.break_even), reach), reach)

    def candidate_reaches(self, price: float) -> Iterator[float]:
        """Every reach at which the profit can peak.

        One more customer pays `price` and costs a supply line from the trunk's end. So a peak lies at the
        edge of a stretch, or where the supply lines are price / supply_cost long and either start at the
        source or take in just the break-even flow.
        """
        span, length = price / self._study.supply_cost, self.edges[-1]
        yield from self.edges
        starts = sorted({x for edge in self.edges for x in (edge, edge - span) if 0 <= x <= length - span})
        yield from (start + span for start in starts)
        excesses = [self.demand_before(x + span) - self.demand_before(x) - self.break_even for x in starts]
        for (left, right), (before, after) in zip(pairwise(starts), pairwise(excesses), strict=True):
            if before * after < 0:
                yield left + (right - left) * before / (before - after) + span

    def _stretch_at(self, place: float) -> int:
        return min(bisect_right(self.edges, place), len(self.edges) - 1) - 1

    def _place_of(self, demand: float) -> float:
        """The first place that has so much demand before it."""
        if demand <= 0:
            return 0.0
        at = min(bisect_left(self._demands, demand), len(self._demands) - 1) - 1
        share = (demand - self._demands[at]) / (self._demands[at + 1] - self._demands[at])
        return self.edges[at] + share * self._study.stretches[at].length

    def _area_before(self, place: float) -> float:
        at = self._stretch_at(place)
        return self._areas[at] + (self._demands[at] + self.demand_before(place)) / 2 * (
            place - self.edges[at]
        )


def plan_corridor(study: CorridorStudy) -> CorridorAnswer:
    corridor = Corridor(study)
    least = corridor.cheapest(corridor.end)
    if study.price is None:
        return CorridorAnswer(least.cost, least, None, None)
    reaches = sorted({min(reach, corridor.end) for reach in corridor.candidate_reaches(study.price)})
    candidates = [corridor.cheapest(reach) for reach in reaches]
    peak = max(candidates, key=lambda lines: lines.profit or 0.0)
    floor = (peak.profit or 0.0) - _TIE * (peak.revenue or 0.0)
    best = [lines for lines in candidates if (lines.profit or 0.0) >= floor]
    alone = math.isclose(best[0].demand_served, best[-1].demand_served, rel_tol=1e-4)
    return CorridorAnswer(least.cost, least, best[0], None if alone else best[-1].reach)
