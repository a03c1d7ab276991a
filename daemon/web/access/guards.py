"""What every request must pass, and what every response carries."""

import re

from fastapi.responses import JSONResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from plantdispatch.daemon.support.addresses import is_loopback
from plantdispatch.daemon.web.settings import DashboardSettings

_HOST = re.compile(r"(?:\[([0-9a-f:]+)\]|([^:\[\]]+))(?::\d+)?")
_LARGEST_BODY_BYTES = 65_536
_HEADERS = {
    # The chart library writes its own style sheet. Scripts come only from files served here.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """ASGI middleware that refuses unknown hosts and cross-site changes, and adds security headers."""

    def __init__(self, app: ASGIApp, settings: DashboardSettings) -> None:
        self._app = app
        self._hosts = {settings.address.host.lower(), *settings.hosts} - {"0.0.0.0", "::"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope))
        answer = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
        await answer(scope, receive, send_with_headers)

    def _refusal(self, method: str, headers: Headers) -> tuple[int, str] | None:
        # Any web site can point its own name at this address, so the socket alone keeps nobody out.
        found = _HOST.fullmatch(headers.get("host", "").lower())
        if not found or not (is_loopback(host := found[1] or found[2]) or host in self._hosts):
            return 400, "the dashboard does not answer to this name; it must be in dashboard.hosts"
        return None if method in ("GET", "HEAD") else _change_refusal(method, headers)


def _change_refusal(method: str, headers: Headers) -> tuple[int, str] | None:
    own_origins = [None, *(f"{scheme}://{headers['host'].lower()}" for scheme in ("http", "https"))]
    if headers.get("origin") not in own_origins or headers.get("sec-fetch-site", "none") not in (
        "same-origin",
        "none",
    ):
        return 403, "requests from other sites are refused"
    # No form can send this type, and no script on another site may without asking first.
    if method == "POST" and headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        return 415, "send Content-Type: application/json"
    if "transfer-encoding" in headers:
        return 411, "send a Content-Length"
    if int(headers.get("content-length", 0)) > _LARGEST_BODY_BYTES:
        return 413, f"the request is larger than {_LARGEST_BODY_BYTES} bytes"
    return None
