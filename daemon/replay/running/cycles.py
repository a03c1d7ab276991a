"""The service's cycle over entries."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from math import ceil, isclose

from plantdispatch.daemon.replay.entries.record import Entry
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.replay.running.policies import Policies, Way
from plantdispatch.daemon.replay.running.pool import in_order
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant

# Each chunk begins with no advice to start from, and the last ones keep the other workers waiting.
_SHORTEST_CHUNK, _LONGEST_CHUNK, _USUAL_CHUNKS = 12, 168, 48
_SURELY_WORTH_SHARING = 3000  # intervals


@dataclass(frozen=True)
class ReplayedCycle:
    cycle: Cycle
    weight: float = 1.0
    policies: dict[str, Way] = field(default_factory=dict)
    differs: bool | None = None  # from the advice that the service gave, where that is known
    foresight_worth: float | None = None  # per hour


@dataclass(frozen=True)
class ReplayRunner:
    """Each process that it is sent to builds its models once."""

    plant: Plant
    options: ReplayOptions

    def run(self, entries: Iterable[Entry]) -> Generator[ReplayedCycle, None, None]:
        (dispatcher, policies), state = self._models, State()
        policies.restart()
        for entry in entries:
            if entry.state and not entry.recorded:
                policies.restart()
            before = entry.state or state
            before = _owing_nothing(before) if entry.opens_day else before
            cycle, state = dispatcher.cycle(entry.snapshot, before)
            ways = policies.run(cycle, before, state) if self.options.policies else {}
            differs = _differs(cycle, entry.recorded) if entry.recorded else None
            yield ReplayedCycle(cycle, entry.weight, ways, differs)

    def __call__(self, entries: Sequence[Entry]) -> list[ReplayedCycle]:
        return list(self.run(entries))

    def __reduce__(self) -> tuple[type["ReplayRunner"], tuple[Plant, ReplayOptions]]:
        return ReplayRunner, (self.plant, self.options)

    @cached_property
    def _models(self) -> tuple[Dispatcher, Policies]:
        plant, limit = self.plant, self.options.time_limit
        return Dispatcher(plant, limit, with_moves=False), Policies(plant, self.options.policies, limit)


def _owing_nothing(state: State) -> State:
    """Refilling what the uncounted eve drew from a store would earn the eve's saving a second time."""
    books = {side: replace(book, drawn={}, paid={}) for side, book in state.ledgers.books.items()}
    return replace(state, ledgers=replace(state.ledgers, books=books))


def in_chunks(
    plant: Plant, options: ReplayOptions, entries: Iterator[Entry], count: int
) -> Generator[ReplayedCycle, None, None]:
    """For independent intervals. Each chunk starts afresh, so it does not matter which process solves it."""
    size = min(max(ceil(count / _USUAL_CHUNKS), _SHORTEST_CHUNK), _LONGEST_CHUNK)
    chunks = iter(lambda: list(islice(entries, size)), [])
    work, is_long = ReplayRunner(plant, options), count > _SURELY_WORTH_SHARING
    with closing(in_order(work, chunks, ceil(count / size), options.workers, at_once=is_long)) as solved:
        for outcomes in solved:
            yield from outcomes


def with_foresight_worth(
    outcomes: Iterable[ReplayedCycle], others: Iterable[ReplayedCycle], *, others_foresee: bool
) -> Generator[ReplayedCycle, None, None]:
    for outcome, other in zip(outcomes, others, strict=True):
        own_cost, other_cost = (each.cycle.savings.optimal_cost_per_hour for each in (outcome, other))
        if (
            own_cost is None
            or other_cost is None
            or "unbalanced" in (outcome.cycle.status, other.cycle.status)
        ):
            yield outcome
        else:
            yield replace(outcome, foresight_worth=(own_cost - other_cost) * (1 if others_foresee else -1))


def _differs(cycle: Cycle, recorded: Cycle) -> bool:
    if cycle.solution is None or recorded.solution is None:
        return cycle.solution is not recorded.solution
    then, now = recorded.solution.values, cycle.solution.values
    return any(
        not isclose(now[name], then[name], rel_tol=1e-4, abs_tol=1e-4) for name in now.keys() & then.keys()
    )
