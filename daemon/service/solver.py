"""Solving in a process that can be killed and replaced."""

import asyncio
import os
import pickle
import subprocess
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any, TypeVar, cast

from plantdispatch.daemon.service import worker
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.time import format_duration
from plantdispatch.models.cycle.records import Cycle, Snapshot
from plantdispatch.models.cycle.state import State
from plantdispatch.models.plant.description import Plant

_LONGEST_START = timedelta(minutes=2)
_FAILURES_THAT_BLAME_THE_STATE = 2
_SHARE_FOR_SEARCH = 0.5  # of the deadline: a sound solver then gives its best answer well before the kill

_Answer = TypeVar("_Answer")


class Solver:
    """Takes one request at a time. A RunError ends the worker, and the next `start` replaces it."""

    def __init__(self, plant: Plant, deadline: timedelta, niceness: int = 0) -> None:
        self.plant = plant
        self.process: Process | None = None
        self._deadline = deadline
        self._niceness = niceness
        self._failures = 0  # in a row

    async def start(self) -> None:
        """Have a worker ready. Raises InputError for a plant that it cannot model, or RunError."""
        if self.process and self.process.returncode is None:
            return
        await self.close()
        try:
            self.process = await _spawn_worker(self._niceness)
        except OSError as error:
            raise RunError(f"the solver could not be started: {error.strerror}") from None
        try:
            await self._ask((self.plant, _SHARE_FOR_SEARCH * self._deadline.total_seconds()), _LONGEST_START)
        except InputError:
            await self.close()
            raise

    async def cycle(self, snapshot: Snapshot, state: State) -> tuple[Cycle, State]:
        is_suspect = self._failures >= _FAILURES_THAT_BLAME_THE_STATE
        job = worker.run_cycle_or_forget if is_suspect else worker.run_cycle
        self._failures += 1
        answer = await self.run(job, snapshot, state)
        self._failures = 0
        return answer

    async def run(self, job: Callable[..., _Answer], *arguments: object) -> _Answer:
        """Return `job(dispatcher, *arguments)`, run in the worker. `job` must be a module's function."""
        return cast(_Answer, await self._ask((job, arguments), self._deadline))

    async def close(self) -> None:
        process, self.process = self.process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")

    async def _ask(self, request: object, timeout: timedelta) -> Any:
        try:
            async with asyncio.timeout(timeout.total_seconds()):
                answer = await self._exchange(request)
        except TimeoutError:
            answer = RunError(f"the solver gave no answer in {format_duration(timeout)} and was stopped")
        except (asyncio.IncompleteReadError, ConnectionError):
            answer = RunError("the solver's process ended unexpectedly")
        except asyncio.CancelledError:  # or its late answer would be taken for the next request's
            await self.close()
            raise
        if isinstance(answer, RunError):
            await self.close()
        if isinstance(answer, InputError | RunError):
            raise answer
        return answer

    async def _exchange(self, request: object) -> object:
        assert self.process and self.process.stdin and self.process.stdout
        self.process.stdin.write(pickle.dumps(request))
        header = await self.process.stdout.readexactly(worker.ANSWER_LENGTH.size)
        return pickle.loads(await self.process.stdout.readexactly(*worker.ANSWER_LENGTH.unpack(header)))


async def _spawn_worker(niceness: int) -> Process:
    """Start a worker in a process group of its own, which keeps Ctrl-C for the service."""
    command = (sys.executable, "-P", "-m", worker.__name__)  # -P keeps the working folder off its import path
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | (niceness and subprocess.BELOW_NORMAL_PRIORITY_CLASS)
        return await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, creationflags=flags)
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, start_new_session=True)
    if niceness:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, niceness)
    return process
