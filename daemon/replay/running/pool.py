"""Work shared between this process and others, with its results in order."""

import gc
import multiprocessing
import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import islice
from threading import Thread
from time import perf_counter
from typing import Any, TypeVar

from plantdispatch.daemon.support.interrupts import ignore_keyboard_interrupts, interrupts_blocked
from plantdispatch.models.base.errors import RunError

Task = TypeVar("Task")
Result = TypeVar("Result")

WORTH_SHARING_SECONDS = 3.0  # about twice what a process takes to load the solver
_QUEUED_PER_HELPER = 2
_FURTHEST_AHEAD = 4  # tasks done here while an earlier one is still out, which keeps memory flat
_helpers_work: Callable[[Any], object]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Task], Result], tasks: Iterable[Task], count: int, workers: int, *, at_once: bool = False
) -> Generator[Result, None, None]:
    """Like `map`. This process is one of the `workers`, and starts others only if enough work is left.

    With `at_once` that is taken as known. Each is sent `work` once. Closing the generator ends them.
    """
    coming, began, done = iter(tasks), perf_counter(), 0
    for task in () if at_once else coming:
        yield work(task)
        done += 1
        if (perf_counter() - began) / done * (count - done) > WORTH_SHARING_SECONDS:
            break
    if (helpers := min(workers, count - done) - 1) > 0:
        with _pool(helpers, work) as pool:
            yield from _shared(pool, helpers, work, coming, count - done)
    yield from map(work, coming)


def _shared(
    pool: Executor, helpers: int, work: Callable[[Task], Result], coming: Iterator[Task], left: int
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    while True:
        out = sum(not future.done() for future in pending)
        # Towards the end nothing waits in a queue while this process could be solving it.
        wanted = min(_QUEUED_PER_HELPER * helpers, (left + out) * helpers // (helpers + 1)) - out
        for task in islice(coming, max(wanted, 0)):
            with interrupts_blocked():
                pending.append(pool.submit(_do, task))
            left -= 1
        is_idle = not pending or not pending[0].done()
        has_room = len(pending) < _QUEUED_PER_HELPER * helpers + _FURTHEST_AHEAD
        if is_idle and has_room and (own := list(islice(coming, 1))):
            pending.append(Future())
            pending[-1].set_result(work(own[0]))
            left -= 1
        elif pending:
            yield pending.popleft().result()
        else:
            return


@contextmanager
def _pool(helpers: int, work: Callable[[Any], object]) -> Iterator[Executor]:
    earlier = set(multiprocessing.active_children())
    # Forking would copy the locks of the solver's and the progress bar's threads.
    pool = ProcessPoolExecutor(
        helpers, multiprocessing.get_context("spawn"), _start_helper, (pickle.dumps(work),)
    )
    try:
        yield pool
    except BrokenExecutor:
        raise RunError("a worker process died, perhaps for want of memory; try --workers 1") from None
    finally:
        for process in set(multiprocessing.active_children()) - earlier:
            process.kill()  # it holds nothing, and may be deep in a solve
        pool.shutdown(cancel_futures=True)


def _do(task: object) -> Any:
    return _helpers_work(task)


def _start_helper(pickled_work: bytes) -> None:
    """Set up a worker process, which exits as soon as its parent does."""
    global _helpers_work

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    ignore_keyboard_interrupts()
    if "fork" in multiprocessing.get_all_start_methods():
        # Nothing forks here. But Pyomo's lock then has no name, which a killed helper would leave behind.
        multiprocessing.set_start_method("fork", force=True)
    Thread(target=watch, daemon=True).start()
    _helpers_work = pickle.loads(pickled_work)  # only now, because this loads Pyomo
    gc.freeze()  # the libraries' objects would otherwise be searched again and again
