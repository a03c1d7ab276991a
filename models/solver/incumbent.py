"""When a search ends, and the best point and bound that it has found so far."""

import math
import time
from dataclasses import dataclass, replace

from plantdispatch.models.solver.highs import WORK
from plantdispatch.models.solver.problem import Floats

_GRACE_SECONDS = 2.0
_PACE = 0.5  # nominal seconds of work in each second allowed


@dataclass(frozen=True)
class SolveOptions:
    """A search ends when its gap is proven, or when its time or a budget is spent.

    Work is counted in nominal seconds (see `WorkClock`). Unlike time, it is the same on every machine.
    """

    seconds: float = 30.0
    linear_gap: float = 1e-7  # relative
    curved_gap: float = 1e-4
    absolute_gap: float = 1e-7
    wider_gaps: tuple[tuple[float, float], ...] = ()  # after so much work, a gap that is then enough
    work: float = math.inf  # budgets, which apply once there is an incumbent
    nodes: float = math.inf  # of the search over curves
    deadline: float = math.inf  # on `time.monotonic`; it bounds all the searches that share these options
    last_chance: float = -math.inf  # a later deadline, for a search that has found nothing yet

    @property
    def is_brief(self) -> bool:
        """Whether a good point is wanted soon, with whatever bound comes with it."""
        return self.nodes == 0

    def started(self) -> "SolveOptions":
        """These options with `seconds` counted from now, unless an earlier deadline stands."""
        deadline = min(self.deadline, time.monotonic() + self.seconds)
        if deadline == self.deadline and self.last_chance > -math.inf:
            return self
        last_chance = deadline + _GRACE_SECONDS if self.last_chance == -math.inf else self.last_chance
        return replace(self, deadline=deadline, last_chance=last_chance)

    @property
    def seconds_left(self) -> float:
        return min(self.deadline - time.monotonic(), self.seconds)

    @property
    def is_past_last_chance(self) -> bool:
        """Whether even a search with no answer must end. The options must have been started."""
        return time.monotonic() >= self.last_chance

    def share(self, share: float) -> "SolveOptions":
        """For a search that may take this share of the work, and of the time that is left."""
        return replace(self, seconds=share * max(self.seconds_left, 0.0), work=share * self.work)

    @classmethod
    def repeatable(cls, seconds: float) -> "SolveOptions":
        """With a budget of work that most machines spend within `seconds`, and so end on the same answer."""
        return cls(seconds, work=_PACE * seconds)


class Incumbent:
    """The best true solution of a search, the bound on the optimum, and whether the search should end."""

    def __init__(self, cost: Floats, options: SolveOptions, gap: float) -> None:
        """`options` must have been started."""
        self._cost = cost
        self.options = options
        self.gap = gap
        self.widest_gap = max([gap, *(wider for _, wider in options.wider_gaps)])
        self.nodes = options.nodes
        self._first_work = WORK.microseconds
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

    def of_part(self, cost: Floats, absolute_gap: float, nodes: float) -> "Incumbent":
        """For the search of a part of the problem, by the same deadline."""
        end = self.deadline
        options = SolveOptions(absolute_gap=absolute_gap, nodes=nodes, deadline=end, last_chance=end)
        return Incumbent(cost, options, 0.0)

    def raise_bound(self, bound: float) -> None:
        self.bound = min(max(self.bound, bound), self.objective)

    @property
    def cutoff(self) -> float:
        """What a bound must reach for a part of the search to be dropped."""
        return self._less(self.gap)

    @property
    def is_proven(self) -> bool:
        """Whether the bound is within the widest gap that the options accept."""
        return self.bound >= self._less(self.widest_gap)

    @property
    def work(self) -> float:
        """The nominal seconds that the search has taken."""
        return (WORK.microseconds - self._first_work) / 1e6

    @property
    def accepted_gap(self) -> float:
        """The gap that is enough after the work done so far. It is infinite once the budget is spent."""
        work, gap = self.work, self.gap
        for after, wider in self.options.wider_gaps:
            gap = max(gap, wider) if work >= after else gap
        return math.inf if work >= self.options.work else gap

    @property
    def is_finished(self) -> bool:
        return self.bound >= self._less(self.accepted_gap) or self.is_out_of_time

    @property
    def deadline(self) -> float:
        return self.options.last_chance if self.point is None else self.options.deadline

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def is_out_of_time(self) -> bool:
        return self.seconds_left <= 0

    def _less(self, gap: float) -> float:
        if self.point is None:
            return math.inf
        if gap == math.inf:
            return -math.inf
        return self.objective - max(0.999 * gap * abs(self.objective), self.options.absolute_gap)
