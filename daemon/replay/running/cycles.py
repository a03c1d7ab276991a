"""The service's cycle over entries."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from math import ceil, isclose
from time import perf_counter

from plantdispatch.daemon.cycle.dispatcher import Dispatcher
from plantdispatch.daemon.cycle.records import Cycle
from plantdispatch.daemon.cycle.state import State
from plantdispatch.daemon.replay.entries.record import Entry
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.replay.running.policies import Policies, Way
from plantdispatch.daemon.replay.running.pool import in_order
from plantdispatch.models.plant.description import Plant

# Each chunk pays for building its models, and the last ones keep the other workers waiting.
_SHORTEST_CHUNK, _LONGEST_CHUNK, _USUAL_CHUNKS = 12, 400, 24


@dataclass(frozen=True)
class Outcome:
    cycle: Cycle
    weight: float = 1.0
    policies: dict[str, Way] = field(default_factory=dict)
    differs: bool | None = None  # from the advice that the service gave, where that is known
    foresight_worth: float | None = None  # per hour


def in_sequence(
    plant: Plant, options: ReplayOptions, entries: Iterable[Entry]
) -> Generator[Outcome, None, None]:
    dispatcher, state = Dispatcher(plant, options.time_limit, with_moves=False), State()
    policies = Policies(plant, options.policies, options.time_limit)
    for entry in entries:
        if entry.state and not entry.recorded:
            policies.restart()
        before, began = entry.state or state, perf_counter()
        cycle, state = dispatcher.cycle(entry.snapshot, before)
        cycle = replace(cycle, solve_seconds=perf_counter() - began)
        ways = policies.run(cycle, before, state) if options.policies else {}
        yield Outcome(cycle, entry.weight, ways, _differs(cycle, entry.recorded) if entry.recorded else None)


def in_chunks(
    plant: Plant, options: ReplayOptions, entries: Iterator[Entry], count: int
) -> Generator[Outcome, None, None]:
    """For independent intervals. Each chunk starts afresh, so it does not matter which process solves it."""
    size = min(max(ceil(count / _USUAL_CHUNKS), _SHORTEST_CHUNK), _LONGEST_CHUNK)
    chunks = iter(lambda: list(islice(entries, size)), [])
    solve = partial(_solve_chunk, plant, options)
    with closing(in_order(solve, chunks, ceil(count / size), options.workers)) as solved:
        for outcomes in solved:
            yield from outcomes


def with_foresight_worth(
    outcomes: Iterable[Outcome], others: Iterable[Outcome], *, others_foresee: bool
) -> Generator[Outcome, None, None]:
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


def _solve_chunk(plant: Plant, options: ReplayOptions, entries: Sequence[Entry]) -> list[Outcome]:
    return list(in_sequence(plant, options, entries))


def _differs(cycle: Cycle, recorded: Cycle) -> bool:
    if cycle.solution is None or recorded.solution is None:
        return cycle.solution is not recorded.solution
    then, now = recorded.solution.values, cycle.solution.values
    return any(
        not isclose(now[name], then[name], rel_tol=1e-4, abs_tol=1e-4) for name in now.keys() & then.keys()
    )
