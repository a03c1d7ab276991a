"""One session with a server. After any error it is closed and a new one is made."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Literal, TypeVar

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import BadTooManyOperations, UaStatusCodeError
from cryptography import x509

from plantdispatch.daemon.opcua.discovery import new_client, refusal_sign
from plantdispatch.daemon.opcua.nodes import resolve_node
from plantdispatch.daemon.opcua.quality import BadReadingError, good_number
from plantdispatch.daemon.opcua.security.credentials import Credentials, check_login
from plantdispatch.daemon.opcua.security.files import thumbprint
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import RunError

Request = Literal["read", "write", "browse"]

FULL_SERVICE = 255
_GOODBYE_SECONDS = 1
_LARGEST_REQUEST = 1000
_STATED_LIMITS: dict[Request, str] = {"read": "i=11705", "write": "i=11707"}
_STATUS = [ua.NodeId.from_string(node) for node in ("i=2255", "i=2258", "i=2259", "i=2267")]
_LOGIN_REFUSALS = ("BadUser", "BadIdentityToken")
_CERTIFICATE_REFUSALS = ("BadSecurityChecksFailed", "BadCertificate", "it hung up")
_TOO_LARGE = (
    "BadTcpMessageTooLarge",
    "BadRequestTooLarge",
    "BadResponseTooLarge",
    "BadEncodingLimitsExceeded",
)

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


class HandshakeError(RunError):
    """The secure channel was refused: one side does not know the other's certificate."""


class MessageTooLargeError(RunError):
    """A message passed the server's limit, which may end the session. The next session asks for less."""


class RequestSizes:
    """The most nodes in a read or write, and references in a browse's answer, that one server takes."""

    def __init__(self) -> None:
        self.most: dict[Request, int] = dict.fromkeys(("read", "write", "browse"), _LARGEST_REQUEST)

    def learn(self, kind: Request, size: int, error: UaStatusCodeError) -> None:
        """Halve the limit if a request of `size` was too large, and then raise MessageTooLargeError."""
        if (name := refusal_sign(error)) in _TOO_LARGE and size > 1:
            self.most[kind] = size // 2
            raise MessageTooLargeError(f"a message was too large for it ({name})") from error


class Session:
    """A client session that splits requests to fit the server's limits."""

    def __init__(self, settings: OpcUaSettings, sizes: RequestSizes) -> None:
        self.client = new_client(settings, settings.endpoint)
        self.sizes, self._settings = sizes, settings
        self.certificates: dict[str, x509.Certificate] = {}
        self.namespaces: list[str] = []
        self.namespaces_as_tagged: Sequence[str] = ()  # the table that `ns=` indices refer to, if another's
        self.server_time: datetime | None = None
        self.service_level = FULL_SERVICE
        self.round_trip = 0.0  # seconds that the server last took to answer about itself

    def secure(self, credentials: Credentials, server: x509.Certificate) -> None:
        """Have the session sign and encrypt, for the server that holds the key of `server`."""
        self.certificates = credentials.secure(self.client, server)

    async def open(self) -> None:
        await self._connect()
        for kind, node in _STATED_LIMITS.items():
            (limit,) = await self.read([ua.NodeId.from_string(node)])
            with suppress(BadReadingError):  # a server need not state one; 0 means none
                if (stated := int(good_number(limit))) > 0:
                    self.sizes.most[kind] = min(stated, self.sizes.most[kind])

    async def refresh_status(self) -> None:
        """Fetch the server's namespaces, time and service level. Raises RunError if it is not running."""
        began = time.monotonic()
        table, now, state, level = await self.read(_STATUS)
        self.round_trip = time.monotonic() - began
        with suppress(BadReadingError):
            if (code := int(good_number(state))) != ua.ServerState.Running:
                raise RunError(f"its state is {ua.ServerState(code).name}")
        self.service_level = FULL_SERVICE
        with suppress(BadReadingError):
            self.service_level = int(good_number(level))
        self.namespaces = list(table.Value.Value or []) if table.Value else []
        self.server_time = now.Value.Value if now.Value and isinstance(now.Value.Value, datetime) else None

    def resolve(self, node: str) -> ua.NodeId:
        """Return the node id for a plant file's node name. Raises UnknownNodeError."""
        return resolve_node(node, self.namespaces, self.namespaces_as_tagged)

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
        except ConnectionRefusedError:
            raise
        except (UaStatusCodeError, AssertionError, ConnectionError) as error:
            if (sign := refusal_sign(error)).startswith(_LOGIN_REFUSALS):
                offered = [kind for kind in ua.UserTokenType if self.client.server_policy(kind).PolicyId]
                check_login(self._settings, offered)
                raise RunError(f"it refused the login ({sign}); check the user and its rights") from None
            if self.certificates and sign.startswith(_CERTIFICATE_REFUSALS):
                raise HandshakeError(
                    f"it refused the secure connection ({sign}); have it trust the client certificate with "
                    f"thumbprint {thumbprint(self.certificates['client'])}, and check both clocks"
                ) from None
            raise

    async def _in_batches(
        self, kind: Request, items: Sequence[_Item], send: Callable[[list[_Item]], Awaitable[list[_Answer]]]
    ) -> list[_Answer]:
        answers: list[_Answer] = []
        while batch := list(items[len(answers) : len(answers) + self.sizes.most[kind]]):
            try:
                more = await send(batch)
            except UaStatusCodeError as error:
                if isinstance(error, BadTooManyOperations) and len(batch) > 1:
                    self.sizes.most[kind] = len(batch) // 2
                    continue
                self.sizes.learn(kind, len(batch), error)
                raise
            if len(more) != len(batch):
                raise ConnectionError(f"it gave {len(more)} answers for {len(batch)} nodes")
            answers += more
        return answers
