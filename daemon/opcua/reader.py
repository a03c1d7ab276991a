"""Polling a plant's tags."""

import asyncio
import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from asyncua import ua

from plantdispatch.daemon.opcua.nodes import UnknownNodeError, resolve_node
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.errors import RunError
from plantdispatch.models.plant.tags import Tag

_TIMEOUTS_PER_POLL = 3  # a poll is several requests, and a slow server must not stretch it without end


class ServerLostError(RunError):
    """Nothing could be read."""


@dataclass(frozen=True)
class Readings:
    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # signal to why it has no value


class TagReader:
    """Connects when needed, and never writes."""

    def __init__(self, settings: OpcUaSettings, tags: Mapping[str, Tag]) -> None:
        self.nodes = {signal: tag.node for signal, tag in tags.items() if tag.node}
        self._settings = settings
        self._session: Session | None = None

    async def read(self) -> Readings:
        """Every tag that has a node, as a value or a fault. Raises ServerLostError."""
        while True:
            reused = self._session is not None
            try:
                async with asyncio.timeout(_TIMEOUTS_PER_POLL * self._settings.timeout.total_seconds()):
                    return await self._poll()
            except Exception as error:  # asyncua raises many kinds, bare Exception among them
                await self.close()
                # A connection that broke since the last poll says nothing of the server now.
                if not reused or _timed_out(error):
                    raise ServerLostError(
                        f"the OPC UA server at {self._settings.endpoint} cannot be read: {_cause(error)}"
                    ) from error

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    async def _poll(self) -> Readings:
        if self._session is None:
            self._session = Session(self._settings)
            await self._session.open()
        namespaces = await self._session.running_namespaces()
        readings = Readings()
        found: dict[str, ua.NodeId] = {}
        for signal, node in self.nodes.items():
            try:
                found[signal] = resolve_node(node, namespaces)
            except UnknownNodeError as fault:
                readings.faults[signal] = f"{fault}, at {node}"
        for signal, value in zip(found, await self._session.read(list(found.values())), strict=True):
            try:
                readings.values[signal] = good_number(value)
            except BadReadingError as fault:
                readings.faults[signal] = f"{fault}, at {self.nodes[signal]}"
        return readings


def _timed_out(error: BaseException) -> bool:
    return isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError)


def _cause(error: Exception) -> str:
    if _timed_out(error):
        return "it did not answer in time"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or f"it refused the session ({type(error).__name__})"
