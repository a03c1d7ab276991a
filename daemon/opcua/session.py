"""One session with the server. After any error it is closed and a new one is made."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import BadTooManyOperations, UaStatusCodeError
from cryptography import x509

from plantdispatch.daemon.opcua.nodes import resolve_node
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.security.credentials import Credentials, choose_endpoint
from plantdispatch.daemon.opcua.security.files import thumbprint
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import RunError

_SESSION_TIMEOUT_MS = 30_000  # how long the server keeps a session that was dropped
_KEEP_ALIVE_SECONDS = 10  # at asyncua's 1 s, a short stall ends the connection
_GOODBYE_SECONDS = 1
_LARGEST_REQUEST = 1000
_LIMITS = {"read": ua.NodeId.from_string("i=11705"), "write": ua.NodeId.from_string("i=11707")}
_NAMESPACES = ua.NodeId.from_string("i=2255")
_SERVER_TIME = ua.NodeId.from_string("i=2258")
_SERVER_STATE = ua.NodeId.from_string("i=2259")
_LOGIN_REFUSALS = ("BadUser", "BadIdentityToken")
_CERTIFICATE_REFUSALS = ("BadSecurityChecksFailed", "BadCertificate")

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


class Session:
    """A client session that splits requests to fit the server's limits."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self.client = _client(settings)
        self.certificates: dict[str, x509.Certificate] = {}
        self.namespaces: list[str] = []
        self.server_time: datetime | None = None
        self._settings = settings
        self._most = dict.fromkeys(_LIMITS, _LARGEST_REQUEST)

    async def open(self) -> None:
        endpoint = choose_endpoint(self._settings, await discover(self._settings))
        if self._settings.is_secure:
            credentials = await asyncio.to_thread(Credentials.read, self._settings)
            self.certificates = credentials.secure(self.client, endpoint)
        await self._connect()
        for kind, node in _LIMITS.items():
            (limit,) = await self.read([node])
            with suppress(BadReadingError):  # a server need not state one; 0 means none
                if (stated := int(good_number(limit))) > 0:
                    self._most[kind] = min(stated, _LARGEST_REQUEST)

    async def refresh_status(self) -> None:
        """Fetch the namespace table and the server's time. Raises RunError if it says it is not running."""
        table, now, state = await self.read([_NAMESPACES, _SERVER_TIME, _SERVER_STATE])
        with suppress(BadReadingError):
            if (code := int(good_number(state))) != ua.ServerState.Running:
                raise RunError(f"its state is {ua.ServerState(code).name}")
        self.namespaces = list(table.Value.Value or []) if table.Value else []
        self.server_time = now.Value.Value if now.Value and isinstance(now.Value.Value, datetime) else None

    def resolve(self, node: str) -> ua.NodeId:
        """Return the node id for a plant file's node name. Raises UnknownNodeError."""
        return resolve_node(node, self.namespaces)

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        """Read one attribute of each node, with its quality."""
        read = self.client.uaclient.read_attributes
        return await self._in_batches("read", nodes, lambda batch: read(batch, attribute))

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        """Write bare values, because some controllers refuse a write that carries a timestamp or a status."""

        def write(batch: list[tuple[ua.NodeId, ua.Variant]]) -> Awaitable[list[ua.StatusCode]]:
            bare = [ua.DataValue(variant, StatusCode=None) for _, variant in batch]
            return self.client.uaclient.write_attributes([node for node, _ in batch], bare)

        return await self._in_batches("write", values, write)

    async def close(self) -> None:
        try:
            with suppress(Exception):
                await asyncio.wait_for(self.client.disconnect(), _GOODBYE_SECONDS)
        finally:
            self.client.disconnect_socket()

    async def _connect(self) -> None:
        try:
            await self.client.connect()
        except UaStatusCodeError as error:
            name = ua.StatusCode(error.code).name
            if name.startswith(_LOGIN_REFUSALS):
                raise RunError(f"it refused the login ({name}); check the user and its rights") from None
            if self.certificates and name.startswith(_CERTIFICATE_REFUSALS):
                raise self._distrusted(name) from None
            raise
        except (AssertionError, ConnectionError):  # it answered a moment ago, and some refuse by hanging up
            if self.certificates:
                raise self._distrusted("it hung up") from None
            raise

    def _distrusted(self, sign: str) -> RunError:
        return RunError(
            f"it refused the secure connection ({sign}); have it trust the client certificate with "
            f"thumbprint {thumbprint(self.certificates['client'])}, and check both clocks"
        )

    async def _in_batches(
        self, kind: str, items: Sequence[_Item], send: Callable[[list[_Item]], Awaitable[list[_Answer]]]
    ) -> list[_Answer]:
        answers: list[_Answer] = []
        while batch := list(items[len(answers) : len(answers) + self._most[kind]]):
            try:
                more = await send(batch)
            except BadTooManyOperations:
                if len(batch) == 1:
                    raise
                self._most[kind] = len(batch) // 2
                continue
            if len(more) != len(batch):
                raise ConnectionError(f"it gave {len(more)} answers for {len(batch)} nodes")
            answers += more
        return answers


async def discover(settings: OpcUaSettings) -> list[ua.EndpointDescription]:
    """Return the server's endpoints (GetEndpoints), with no session and no security."""
    client = _client(settings)
    try:
        return await client.connect_and_get_server_endpoints()
    finally:
        client.disconnect_socket()


def _client(settings: OpcUaSettings) -> Client:
    seconds = settings.timeout.total_seconds()
    client = Client(settings.endpoint, timeout=seconds, watchdog_intervall=_KEEP_ALIVE_SECONDS)
    client.name = client.description = "plantdispatch"
    client.application_uri = client.product_uri = "urn:plantdispatch:client"
    client.session_timeout = _SESSION_TIMEOUT_MS
    return client
