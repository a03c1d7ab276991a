"""Asking a server what it offers (GetEndpoints), with no session and no security."""

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import RunError

_SESSION_TIMEOUT_MS = 30_000  # how long the server keeps a session that was dropped
_KEEP_ALIVE_SECONDS = 10  # at asyncua's 1 s, a short stall ends the connection


class NoDiscoveryError(RunError):
    """The server is there, but takes no unsecured channel."""


async def discover(settings: OpcUaSettings) -> list[ua.EndpointDescription]:
    """Return the server's endpoints. Milo, as under Ignition, gives them only below `/discovery`."""
    signs = []
    for url in (settings.endpoint, f"{settings.endpoint.rstrip('/')}/discovery"):
        client = new_client(settings, url)
        try:
            if endpoints := await client.connect_and_get_server_endpoints():
                return endpoints
            signs.append("it lists no endpoint")
        except ConnectionRefusedError:
            raise
        except (UaError, AssertionError, ConnectionError) as error:
            signs.append(refusal_sign(error))
        finally:
            client.disconnect_socket()
    raise NoDiscoveryError(f"it refused an unsecured connection ({signs[0]})")


def refusal_sign(error: BaseException) -> str:
    """Return the status with which a server refused, or say that it gave none."""
    return ua.StatusCode(error.code).name if isinstance(error, UaStatusCodeError) else "it hung up"


def new_client(settings: OpcUaSettings, url: str) -> Client:
    client = Client(url, timeout=settings.timeout.total_seconds(), watchdog_intervall=_KEEP_ALIVE_SECONDS)
    client.name = client.description = "plantdispatch"
    client.application_uri = client.product_uri = "urn:plantdispatch:client"
    client.session_timeout = _SESSION_TIMEOUT_MS
    return client
