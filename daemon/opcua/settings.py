"""The `[opcua]` table of a service file."""

from datetime import timedelta
from urllib.parse import urlsplit

from pydantic import field_validator

from plantdispatch.daemon.service.addresses import check_url
from plantdispatch.models.durations import Duration
from plantdispatch.models.files import Table


class OpcUaSettings(Table):
    endpoint: str
    security: str
    timeout: Duration = timedelta(seconds=5)  # for each request

    @field_validator("endpoint")
    @classmethod
    def _check_endpoint(cls, endpoint: str) -> str:
        check_url(endpoint, ["opc.tcp"], "opc.tcp://127.0.0.1:4840")
        if urlsplit(endpoint).port is None:
            raise ValueError(f'{endpoint!r} has no port; write it like "opc.tcp://127.0.0.1:4840"')
        return endpoint

    @field_validator("security")
    @classmethod
    def _check_security(cls, security: str) -> str:
        if security.lower() != "none":
            raise ValueError(f'{security!r} is not supported; this release connects only with "none"')
        return "none"

    @field_validator("timeout")
    @classmethod
    def _check_timeout(cls, timeout: timedelta) -> timedelta:
        if not timedelta(seconds=1) <= timeout <= timedelta(minutes=1):
            raise ValueError('must be from "1s" to "60s"')
        return timeout
