"""Watching a value that the control system keeps changing.

A gateway can go on serving Good values long after it has lost the controller behind it.
"""

import asyncio
import math
import random
import time
from contextlib import suppress
from datetime import timedelta

from plantdispatch.daemon.opcua.link import Link, ServerLostError
from plantdispatch.daemon.opcua.nodes import UnknownNodeError
from plantdispatch.daemon.opcua.quality import BadReadingError, good_value
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.models.base.time import format_duration

# Uneven, or a bit that toggles at a steady rate could look the same at every sample.
_SECONDS_BETWEEN_SAMPLES = (0.2, 0.45)
_SECONDS_BETWEEN_LOOKS = 0.05


class HeartbeatStoppedError(ServerLostError):
    """The server answers, but its values may be stale."""


class Heartbeat:
    """Samples the heartbeat node between cycles too, so that its timeout need not depend on the interval."""

    def __init__(self, link: Link, node: str, timeout: timedelta) -> None:
        self._link = link
        self._node = node
        self._timeout = timeout
        self._watcher: asyncio.Task[None] | None = None
        self._session: Session | None = None
        self._last: object = None
        self._beaten = -math.inf
        self._fault: str | None = None

    async def confirm(self) -> bool:
        """Wait for a recent beat, and return whether there was a wait. Raises HeartbeatStoppedError."""
        self._watcher = self._watcher or asyncio.create_task(self._watch())
        if self._session is not self._link.session:
            self._session, self._last, self._beaten, self._fault = self._link.session, None, -math.inf, None
            timeout = min(self._timeout, self._link.settings.timeout).total_seconds()
        else:
            timeout = max(_SECONDS_BETWEEN_SAMPLES)
        deadline, waited = time.monotonic() + timeout, not self._is_beating
        while not self._is_beating:
            if time.monotonic() > deadline:
                raise HeartbeatStoppedError(f"the heartbeat at {self._node} {self._complaint}")
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
        return waited

    async def close(self) -> None:
        watcher, self._watcher = self._watcher, None
        if watcher:
            watcher.cancel()
            await asyncio.wait([watcher])

    @property
    def _is_beating(self) -> bool:
        return time.monotonic() - self._beaten <= self._timeout.total_seconds()

    @property
    def _complaint(self) -> str:
        if self._fault:
            return f"cannot be read: {self._fault}"
        if self._beaten == -math.inf:
            return "has not changed since the connection was made, so readings may be stale"
        return f"has not changed for over {format_duration(self._timeout)}, so readings may be stale"

    async def _watch(self) -> None:
        while self._watcher:  # asyncua may swallow the cancellation
            if self._session and self._session is self._link.session:
                with suppress(Exception):  # the cycle's own read reports a lost server
                    await self._sample(self._session)
            await asyncio.sleep(random.uniform(*_SECONDS_BETWEEN_SAMPLES))

    async def _sample(self, session: Session) -> None:
        try:
            value = repr(good_value((await session.read([session.resolve(self._node)]))[0]).Value)
        except (UnknownNodeError, BadReadingError) as fault:
            self._fault = str(fault)
            return
        if session is self._session:
            if self._last not in (None, value):
                self._beaten = time.monotonic()
            self._last, self._fault = value, None
