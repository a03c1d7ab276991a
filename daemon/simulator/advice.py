"""Advice, read from the service as any outside system would read it."""

from contextlib import closing
from http.client import HTTPConnection, HTTPException

from pydantic import BaseModel, FiniteFloat, ValidationError

from plantdispatch.daemon.web.listening import Address

_SECONDS_TO_ANSWER = 2


class _State(BaseModel):
    values: dict[str, FiniteFloat]


def read_advice(service: Address) -> dict[str, float] | None:
    """None while the service is away or withholds its advice."""
    try:
        with closing(HTTPConnection(service.host, service.port, timeout=_SECONDS_TO_ANSWER)) as connection:
            connection.request("GET", "/api/v1/state")
            return _State.model_validate_json(connection.getresponse().read()).values or None
    except (OSError, HTTPException, ValidationError):
        return None
