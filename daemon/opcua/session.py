"""One session with the server. After any error it is closed and a new one is made."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import BadTooManyOperations

from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.settings import OpcUaSettings

_SESSION_TIMEOUT_MS = 30_000  # how long the server keeps a session that was dropped
_KEEP_ALIVE_SECONDS = 10  # at asyncua's 1 s, a short stall ends the connection
_GOODBYE_SECONDS = 1
_LARGEST_READ = 1000
_READ_LIMIT = ua.NodeId.from_string("i=11705")
_NAMESPACES = ua.NodeId.from_string("i=2255")
_SERVER_STATE = ua.NodeId.from_string("i=2259")


class Session:
    def __init__(self, settings: OpcUaSettings) -> None:
        self._client = Client(
            settings.endpoint,
            timeout=settings.timeout.total_seconds(),
            watchdog_intervall=_KEEP_ALIVE_SECONDS,
        )
        self._client.name = self._client.description = "plantdispatch"
        self._client.application_uri = "urn:plantdispatch:client"
        self._client.session_timeout = _SESSION_TIMEOUT_MS
        self._nodes_per_read = _LARGEST_READ

    async def open(self) -> None:
        await self._client.connect()
        (limit,) = await self.read([_READ_LIMIT])
        with suppress(BadReadingError):  # a server need not state one; 0 means none
            if (stated := int(good_number(limit))) > 0:
                self._nodes_per_read = min(stated, _LARGEST_READ)

    async def running_namespaces(self) -> list[str]:
        """The namespace table. Raises ConnectionError if the server says that it is not running."""
        table, state = await self.read([_NAMESPACES, _SERVER_STATE])
        with suppress(BadReadingError):
            if (code := int(good_number(state))) != ua.ServerState.Running:
                raise ConnectionError(f"its state is {ua.ServerState(code).name}")
        return list(table.Value.Value or []) if table.Value else []

    async def read(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        """Values with their quality, in as many requests as the server needs."""
        values: list[ua.DataValue] = []
        while batch := list(nodes[len(values) : len(values) + self._nodes_per_read]):
            try:
                answers = await self._client.uaclient.read_attributes(batch, AttributeIds.Value)
            except BadTooManyOperations:
                if len(batch) == 1:
                    raise
                self._nodes_per_read = len(batch) // 2
                continue
            if len(answers) != len(batch):
                raise ConnectionError(f"it gave {len(answers)} values for {len(batch)} nodes")
            values += answers
        return values

    async def close(self) -> None:
        try:
            with suppress(Exception):
                await asyncio.wait_for(self._client.disconnect(), _GOODBYE_SECONDS)
        finally:
            self._client.disconnect_socket()
