"""The `[dashboard]` table of a service file."""

import re
import ssl
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from plantdispatch.daemon.support.addresses import Address, is_ip_address, is_loopback
from plantdispatch.daemon.web.access.users import read_users
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import Table

_HOST_NAME = re.compile(r"[a-z0-9_]([a-z0-9_.-]*[a-z0-9])?")
_FILE_KEYS = ("users_file", "certificate", "private_key")


class DashboardSettings(Table):
    listen: str = "127.0.0.1:8080"
    hosts: list[str] = Field(default_factory=list)  # what users type to reach it, besides `listen`
    users_file: str | None = None
    certificate: str | None = None
    private_key: str | None = None
    behind_proxy: bool = False  # a proxy in front provides TLS

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, text: str) -> str:
        Address.parse(text)
        return text

    @field_validator("hosts")
    @classmethod
    def _check_hosts(cls, hosts: list[str]) -> list[str]:
        for host in hosts:
            if not (_HOST_NAME.fullmatch(host.lower()) or is_ip_address(host)):
                raise ValueError(f'{host!r} is not a host; write a bare name such as "dispatch.example.com"')
        return [host.lower() for host in hosts]

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if bool(self.certificate) != bool(self.private_key):
            raise ValueError("certificate and private_key go together")
        if not self.is_exposed:
            return self
        if not self.users_file:
            raise ValueError(
                "anything but a loopback address can be reached from other computers, so it needs "
                "users_file; make one with `plantdispatch password`, or listen on 127.0.0.1"
            )
        if not (self.certificate or self.behind_proxy):
            raise ValueError(
                "passwords must not cross a network in clear; give certificate and private_key, "
                "or behind_proxy = true if a proxy provides TLS"
            )
        if not self.hosts and (self.behind_proxy or self.address.is_wildcard):
            raise ValueError('give hosts = ["NAME"], the names or addresses that users type to reach it')
        return self

    @property
    def address(self) -> Address:
        return Address.parse(self.listen)

    @property
    def is_exposed(self) -> bool:
        return self.behind_proxy or not all(map(is_loopback, [self.address.host, *self.hosts]))

    @property
    def url(self) -> str:
        if self.behind_proxy:
            return f"https://{Address(self.hosts[0], 443)}/".replace(":443/", "/")
        address = Address(self.hosts[0], self.address.port) if self.hosts else self.address
        return f"{'https' if self.certificate else 'http'}://{address}/"

    def checked(self, service_file: Path) -> Self:
        """Return a copy with paths taken from the service file's folder. Raises InputError for a bad file."""
        names = {key: name for key in _FILE_KEYS if (name := getattr(self, key))}
        for key, name in names.items():
            if not (name.isprintable() and (service_file.parent / name).is_file()):
                raise InputError(f"{service_file}: dashboard.{key}: {name!r} is not a file")
        found = self.model_copy(update={key: str(service_file.parent / name) for key, name in names.items()})
        if found.users_file and not read_users(Path(found.users_file)):
            raise InputError(f"{found.users_file}: has no users; add one with `plantdispatch password`")
        if found.certificate:
            found._check_certificate(service_file)
        return found

    def _check_certificate(self, service_file: Path) -> None:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(str(self.certificate), self.private_key, password="")
        except OSError as error:
            cause = "they must be PEM files that belong together, and the key must have no passphrase"
            cause = cause if isinstance(error, ssl.SSLError) else str(error.strerror)
            raise InputError(
                f"{service_file}: dashboard.certificate and private_key cannot be used: {cause}"
            ) from None
