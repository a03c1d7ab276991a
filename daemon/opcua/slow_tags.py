"""Keeping tags that hold a server up from delaying the others.

A gateway waits about a second for each tag of a controller that is off, so one such controller makes a read
of all tags time out. The tags of that read are then read one by one, on a session of their own. Those that
answer well and at once go back to the common read. The rest stay apart until they do.
"""

import asyncio
import math
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass

from asyncua import ua

from plantdispatch.daemon.opcua.link import Connection, ServerLostError
from plantdispatch.daemon.opcua.nodes import UnknownNodeError
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.session import Session

_PROMPT_SECONDS = 0.25  # beyond twice the server's own round trip
_SECONDS_BETWEEN_TRIES = 10  # of a tag that gave no good value
_NOT_REACHED = "it was not read in time, because slow tags are holding the server up"


@dataclass
class _Apart:
    fault: str | None = None  # why its last read gave no good value. No cycle waits for such a tag
    seconds: float = 0.0  # how long its last read took, if that was slow
    tried: float = -math.inf


class SlowTags:
    """The nodes that are read apart from the rest."""

    def __init__(self) -> None:
        self._apart: dict[str, _Apart] = {}
        self._queue: list[str] = []
        self._values: dict[str, ua.DataValue] = {}
        self._answered = asyncio.Event()
        self._connection: Connection | None = None
        self._worker: asyncio.Task[None] | None = None

    def __contains__(self, node: str) -> bool:
        return node in self._apart

    def suspect(self, nodes: Iterable[str]) -> None:
        """Read these apart, until each has answered well and at once."""
        self._apart |= {node: _Apart() for node in nodes}

    def seconds(self, node: str) -> float:
        """Return how long the node's last read took if that was slow, or else 0."""
        return self._apart[node].seconds if node in self._apart else 0.0

    async def read(self, server: Connection, nodes: Collection[str]) -> dict[str, ua.DataValue | str]:
        """Return each node's good value, or why it has none, within the time limit of one request."""
        if self._connection and (not nodes or self._connection.settings is not server.settings):
            await self.close()
        if not nodes:
            return {}
        self._connection = self._connection or server.another()
        self._values, now = {}, time.monotonic()
        apart = {node: self._apart.get(node, _Apart()) for node in nodes}
        due = [node for node, it in apart.items() if it.fault and now - it.tried > _SECONDS_BETWEEN_TRIES]
        awaited = [node for node, it in apart.items() if not it.fault]
        self._queue = awaited + sorted(due, key=lambda node: apart[node].tried)
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work(self._connection))
        with suppress(TimeoutError):
            async with asyncio.timeout(server.settings.timeout.total_seconds()):
                while any(node not in self._values and not apart[node].fault for node in awaited):
                    self._answered.clear()
                    await self._answered.wait()
        return {node: self._values.get(node) or it.fault or _NOT_REACHED for node, it in apart.items()}

    async def close(self) -> None:
        worker, connection = self._worker, self._connection
        self._worker, self._connection, self._queue = None, None, []
        if worker:
            worker.cancel()
            await asyncio.wait([worker])
        if connection:
            await connection.close()

    async def _work(self, connection: Connection) -> None:
        while self._queue:
            node = self._queue.pop(0)
            if node in self._apart and node not in self._values:
                await self._probe(connection, node, self._apart[node])
                self._answered.set()

    async def _probe(self, connection: Connection, node: str, apart: _Apart) -> None:
        began: float | None = None

        async def read(session: Session) -> ua.DataValue | UnknownNodeError:
            nonlocal began
            began = time.monotonic() + 2 * session.round_trip
            try:
                return (await session.read([session.resolve(node)]))[0]
            except UnknownNodeError as fault:
                return fault

        try:
            answer: ua.DataValue | Exception = await connection.ask(read)
        except ServerLostError:
            if began is None:  # the server failed before it was asked, which says nothing of the tag
                self._queue.clear()
                return
            answer = BadReadingError("it does not answer in time")
        apart.tried, apart.fault = time.monotonic(), _fault_of(answer)
        seconds = apart.tried - (began or 0.0)
        apart.seconds = seconds if seconds > _PROMPT_SECONDS else 0.0
        if isinstance(answer, ua.DataValue) and not apart.fault:
            self._values[node] = answer
        if apart.seconds and apart.fault:
            self._put_off_neighbours(node)
        elif not (apart.seconds or apart.fault):
            del self._apart[node]

    def _put_off_neighbours(self, dead: str) -> None:
        """Tags of one controller mostly begin alike, so those least like a dead tag are read first."""

        def likeness(node: str) -> tuple[bool, int]:
            is_retry = node in self._apart and self._apart[node].fault is not None
            return is_retry, 0 if is_retry else _common_length(node, dead)

        self._queue.sort(key=likeness)


def _common_length(one: str, other: str) -> int:
    """Return the number of letters with which both texts begin."""
    return next(
        (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other))
    )


def _fault_of(answer: ua.DataValue | Exception) -> str | None:
    if isinstance(answer, Exception):
        return str(answer)
    try:
        good_number(answer)
    except BadReadingError as fault:
        return str(fault)
    return None
