"""Work that touches a disk, kept off the event loop and unable to hold up advice."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from plantdispatch.models.base.errors import RunError

log = logging.getLogger(__name__)

_MOST_WAITING = 2000

_Answer = TypeVar("_Answer")


class StuckError(RunError):
    """The work has not finished. Unless the queue is full, it will still be done."""


class SerialExecutor:
    """One thread that takes its jobs in order."""

    def __init__(self, what: str, timeout_seconds: float) -> None:
        self._what = what
        self._timeout = timeout_seconds
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=what)
        self._waiting: set[Future[Any]] = set()
        self._overdue: Future[Any] | None = None

    async def run(self, job: Callable[[], _Answer]) -> _Answer:
        """Return the job's result. Raises StuckError on a timeout, or at once behind an overdue job."""
        stuck = self._overdue is not None and not self._overdue.done()
        future = self.post(job)
        if future and not stuck:
            waiter = asyncio.wrap_future(future)
            waiter.add_done_callback(
                lambda done: done.cancelled() or done.exception()
            )  # silences late errors
            await asyncio.wait([waiter], timeout=self._timeout)
            if future.done():
                return future.result()
            self._overdue = future
        raise StuckError(f"{self._what} has not finished in {self._timeout:g}s")

    def post(self, job: Callable[[], _Answer]) -> Future[_Answer] | None:
        """Queue the job without waiting. Returns its future, or None if the queue is full."""
        if len(self._waiting) >= _MOST_WAITING:
            log.error("%s is so far behind that a job was dropped", self._what)
            return None
        future = self._thread.submit(job)
        self._waiting.add(future)
        future.add_done_callback(self._waiting.discard)
        return future

    async def close(self) -> None:
        """Wait one timeout for the queued jobs, and drop those that remain."""
        self._overdue = None
        try:
            await self.run(lambda: None)
        except StuckError as stuck:
            log.error("%s, and %d jobs are dropped", stuck, len(self._waiting) - 1)
        self._thread.shutdown(wait=False, cancel_futures=True)
