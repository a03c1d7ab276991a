"""Servers' URLs, and addresses to listen on."""

import re
import socket
from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from plantdispatch.models.base.errors import InputError, RunError


def check_url(url: str, schemes: Collection[str], example: str) -> None:
    """Raises ValueError with the remedy."""
    if "@" in url:  # not repeated in the message, which may be logged
        raise ValueError("must not hold a user name or password")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[\s?#]", url):
        raise ValueError(f'{url!r} is not an address like "{example}"')


LOOPBACK = "127.0.0.1"
_HOST = re.compile(r"[\w.:%-]+", re.ASCII)


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_wildcard(self) -> bool:
        return is_ip_address(self.host) and ip_address(self.host).is_unspecified

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read HOST:PORT. Raises ValueError with the remedy."""
        host, _, port = text.rpartition(":")
        host = host.removeprefix("[").removesuffix("]")
        if not (_HOST.fullmatch(host) and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
            raise ValueError(f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:8080")
        return cls(host, int(port))

    @classmethod
    def on_loopback(cls, text: str, place: str) -> Self:
        """`place` names the key or option in messages."""
        try:
            address = cls.parse(text)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if not is_loopback(address.host):
            raise InputError(
                f"{place}: {address.host} is not a loopback address; use 127.0.0.1:{address.port}"
            )
        return address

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


def is_ip_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def is_loopback(host: str) -> bool:
    return ip_address(host).is_loopback if is_ip_address(host) else host.lower() == "localhost"
