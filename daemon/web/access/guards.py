"""What every request must pass, and what every response carries."""

import re
from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from plantdispatch.daemon.web.listening import is_loopback

_HOST = re.compile(r"(?:\[([0-9a-fA-F:]+)\]|([^:\[\]]+))(?::\d+)?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


async def guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
    if _names_this_machine(request.headers.get("host", "")):
        response = await respond(request)
    else:
        response = JSONResponse({"detail": "open the dashboard as 127.0.0.1 or localhost"}, 400)
    response.headers.update(_HEADERS)
    return response


def _names_this_machine(host: str) -> bool:
    """Any web site can point its own name at loopback, so a loopback socket alone keeps nobody out."""
    found = _HOST.fullmatch(host)
    return found is not None and is_loopback(found[1] or found[2])
