"""How hard to search, and the best point and bound found so far."""

import math
import time
from dataclasses import dataclass, replace

from plantdispatch.models.solver.problem import Floats

_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class SolveOptions:
    seconds: float = 30.0
    linear_gap: float = 1e-7  # relative gaps at which a search stops
    curved_gap: float = 1e-4
    absolute_gap: float = 1e-7
    nodes: float = math.inf  # of the search over curves; unlike seconds, the same on every machine

    @property
    def is_brief(self) -> bool:
        """A good point is wanted soon, as in a look-ahead, with whatever bound comes with it."""
        return self.nodes == 0


class Incumbent:
    def __init__(self, cost: Floats, options: SolveOptions, gap: float, deadline: float) -> None:
        self._cost = cost
        self.options = options
        self.gap = gap
        self.nodes = options.nodes
        self._deadline = deadline
        self.point: Floats | None = None
        self.objective = math.inf
        self.bound = -math.inf  # infinite when there is proven to be no solution
        self.tie_bounds: tuple[Floats, Floats] | None = None

    def update(self, point: Floats | None, *, on_tie: bool = False) -> bool:
        """Keep a true solution if it is the best so far. An earlier one wins a tie, unless `on_tie`."""
        if point is None:
            return False
        objective = float(self._cost @ point)
        margin = 1e-10 * abs(objective)
        if objective >= self.objective + (margin if on_tie else -margin):
            return False
        self.point, self.objective = point, objective
        return True

    def polish(self, point: Floats | None) -> None:
        """Take a more exact form of the best point, though rounding may make it a shade dearer."""
        if point is not None:
            self.point, self.objective = point, float(self._cost @ point)

    def within(self, cost: Floats, nodes: float) -> "Incumbent":
        """For the search of a part, by the same deadline."""
        return Incumbent(cost, replace(self.options, nodes=nodes), self.gap, self._deadline)

    def raise_bound(self, bound: float) -> None:
        self.bound = min(max(self.bound, bound), self.objective)

    @property
    def cutoff(self) -> float:
        """What a bound must reach for the best point to be proven."""
        if self.point is None:
            return math.inf
        return self.objective - max(0.999 * self.gap * abs(self.objective), self.options.absolute_gap)

    @property
    def is_proven(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def is_out_of_time(self) -> bool:
        """A little late is better than no answer at all."""
        return self.seconds_left <= (-_GRACE_SECONDS if self.point is None else 0)
