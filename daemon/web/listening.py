"""Addresses to listen on."""

import socket
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Self

from plantdispatch.models.errors import InputError, RunError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def on_loopback(cls, text: str, place: str) -> Self:
        """Read HOST:PORT. `place` names the key or option in messages."""
        host, _, port = text.rpartition(":")
        host = host.removeprefix("[").removesuffix("]")
        if not (host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
            raise InputError(f"{place}: {text!r} is not an address; write HOST:PORT, such as 127.0.0.1:8080")
        if not is_loopback(host):
            raise InputError(f"{place}: {host} is not a loopback address; use 127.0.0.1:{port}")
        return cls(host, int(port))

    def listen(self, purpose: str) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0].lower()
            raise RunError(f"{purpose} cannot listen on {self}: {cause}; choose another port") from None


def free_address(preferred_port: int = 0) -> Address:
    """A loopback address that nothing listens on: the preferred port if it is free, else any."""
    try:
        probe = socket.create_server((LOOPBACK, preferred_port))
    except OSError:
        probe = socket.create_server((LOOPBACK, 0))
    with probe:
        return Address(LOOPBACK, probe.getsockname()[1])


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
