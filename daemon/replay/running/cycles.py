"""The service's cycle over entries."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from math import ceil, isclose

from plantdispatch.daemon.replay.entries.record import Entry
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.replay.running.pool import in_order
from plantdispatch.models.adaptation.memory import MeterMemory
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.metering import Metering
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.cycle.state import State
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.savings.ledgers import Ledgers

# Each chunk begins with no advice to start from, and the last ones keep the other workers waiting.
_SHORTEST_CHUNK, _LONGEST_CHUNK, _USUAL_CHUNKS = 12, 168, 48
_SURELY_WORTH_SHARING = 3000  # intervals


@dataclass(frozen=True)
class ReplayedCycle:
    """One interval of a replay, which counts `weight` times."""

    cycle: Cycle
    weight: float = 1.0
    differs: bool | None = None  # from the advice that the service gave, where that is known
    foresight_worth: float | None = None  # per hour


@dataclass(frozen=True)
class ReplayRunner:
    """Runs the cycle over entries. Each process that it is sent to builds its models once."""

    plant: Plant
    options: ReplayOptions

    def run(self, entries: Iterable[Entry]) -> Generator[ReplayedCycle, None, None]:
        """The cycle of each entry in turn, each from the state that the one before left."""
        state = State()
        for entry in entries:
            before = entry.state or state
            if entry.recorded:  # a journal's states know nothing of the policies compared here
                before = replace(before, policies=state.policies)
            before = _owing_nothing(before) if entry.opens_day else before
            if entry.recorded:
                cycle, state = self._as_live.cycle(entry.snapshot, before, entry.recorded.time_limit)
            else:
                cycle, state = self._dispatcher.cycle(entry.snapshot, before, metered=entry.metered)
            differs = _differs(cycle, entry.recorded) if entry.recorded else None
            yield ReplayedCycle(cycle, entry.weight, differs)

    def __call__(self, entries: Sequence[Entry]) -> list[ReplayedCycle]:
        return list(self.run(entries))

    def __reduce__(self) -> tuple[type["ReplayRunner"], tuple[Plant, ReplayOptions]]:
        return ReplayRunner, (self.plant, self.options)

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return self._new_dispatcher(is_quick=not self.options.full_search)

    @cached_property
    def _as_live(self) -> Dispatcher:
        return self._new_dispatcher(is_quick=False)

    def _new_dispatcher(self, *, is_quick: bool) -> Dispatcher:
        limit, policies = self.options.time_limit, self.options.policies
        return Dispatcher(self.plant, limit, with_moves=False, policies=policies, is_quick=is_quick)


def _owing_nothing(state: State) -> State:
    """Forgets what the warm-up day drew from the stores, since refilling it would count as a saving."""

    def cleared(ledgers: Ledgers) -> Ledgers:
        return replace(
            ledgers, books={n: replace(book, drawn={}, paid={}) for n, book in ledgers.books.items()}
        )

    policies = {name: cleared(ledgers) for name, ledgers in state.policies.items()}
    return replace(state, ledgers=cleared(state.ledgers), policies=policies)


def in_chunks(
    plant: Plant, options: ReplayOptions, entries: Iterator[Entry], count: int
) -> Generator[ReplayedCycle, None, None]:
    """Solves independent intervals in parallel. Each chunk starts afresh, so any process gives one result."""
    size = min(max(ceil(count / _USUAL_CHUNKS), _SHORTEST_CHUNK), _LONGEST_CHUNK)
    entries = _metered(plant, entries)
    chunks = iter(lambda: list(islice(entries, size)), [])
    work, is_long = ReplayRunner(plant, options), count > _SURELY_WORTH_SHARING
    with closing(in_order(work, chunks, ceil(count / size), options.workers, at_once=is_long)) as solved:
        for outcomes in solved:
            yield from outcomes


def _metered(plant: Plant, entries: Iterable[Entry]) -> Iterator[Entry]:
    """Learns from the readings in time order. That needs no advice, so it can run ahead of the solves."""
    metering, memory = Metering(ModelCache(plant)), MeterMemory()
    for entry in entries:
        metered = metering.step(entry.snapshot, memory)
        memory = metered.memory
        yield replace(entry, metered=metered)


def with_foresight_worth(
    outcomes: Iterable[ReplayedCycle], others: Iterable[ReplayedCycle], *, others_foresee: bool
) -> Generator[ReplayedCycle, None, None]:
    """Adds what perfect foresight saves on the optimal cost, from a second replay of the same intervals."""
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
