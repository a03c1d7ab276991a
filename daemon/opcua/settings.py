"""The `[opcua]` table of a service file."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from plantdispatch.daemon.support.addresses import check_url
from plantdispatch.daemon.support.paths import beside, secret_beside
from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table, validate
from plantdispatch.models.base.time import Duration
from plantdispatch.models.spec.tags import Node

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_BROKEN_POLICIES = ("basic128rsa15", "basic256")
_PUBLIC_FILES = (
    "certificate",
    "server_certificate",
    "backup_server_certificate",
    "trust_store",
    "user_certificate",
)
_SECRET_FILES = ("private_key", "password_file", "user_private_key")
_PAIRS = (("username", "password_file"), ("user_certificate", "user_private_key"))


class OpcUaSettings(Table):
    endpoint: str
    """The server's address, such as "opc.tcp://127.0.0.1:4840"."""
    security: str
    """Either "none" or a security policy, such as "Basic256Sha256"."""
    backup_endpoint: str | None = None
    """The other server of a redundant pair."""
    heed_service_level: bool = True
    """False for a server whose ServiceLevel is always 0."""
    timeout: Duration = timedelta(seconds=5)
    """The time limit of each request."""
    heartbeat: Node | None = None
    """A value that the controller keeps changing."""
    heartbeat_timeout: Duration = timedelta(seconds=30)
    """How long it may stand still."""
    certificate: str | None = None
    """The file of the client's own certificate."""
    private_key: str | None = None
    """The file of that certificate's key."""
    server_certificate: str | None = None
    """The one certificate that the server may show."""
    backup_server_certificate: str | None = None
    """The backup server's, if it has its own."""
    trust_store: str | None = None
    """A folder of servers' and authorities' certificates."""
    username: str | None = None
    """The name to log in with."""
    password_file: str | None = None
    """The file that holds that user's password."""
    user_certificate: str | None = None
    """The file of a certificate to log in with."""
    user_private_key: str | None = None
    """The file of that certificate's key."""

    @property
    def is_secure(self) -> bool:
        return self.security != "none"

    def of_backup(self) -> Self | None:
        """Return the settings for the backup server, if there is one."""
        if self.backup_endpoint is None:
            return None
        pinned = self.backup_server_certificate or self.server_certificate
        return self.model_copy(update={"endpoint": self.backup_endpoint, "server_certificate": pinned})

    @property
    def pinned_key(self) -> str:
        """The key of the service file that gave `server_certificate`."""
        is_backup = self.backup_server_certificate and self.endpoint == self.backup_endpoint
        return "opcua.backup_server_certificate" if is_backup else "opcua.server_certificate"

    def located(self, service_file: Path) -> Self:
        """Return a copy with paths taken from the service file's folder."""
        paths = {
            key: str(locate(service_file, f"opcua.{key}", name))
            for keys, locate in ((_PUBLIC_FILES, beside), (_SECRET_FILES, secret_beside))
            for key in keys
            if (name := getattr(self, key)) is not None
        }
        return self.model_copy(update=paths)

    @field_validator("endpoint", mode="before")
    @classmethod
    def _refuse_list(cls, endpoint: object) -> object:
        if isinstance(endpoint, list):
            raise ValueError("give one address here, and the other of a redundant pair as backup_endpoint")
        return endpoint

    @field_validator("endpoint", "backup_endpoint")
    @classmethod
    def _check_endpoint(cls, endpoint: str) -> str:
        check_url(endpoint, ["opc.tcp"], "opc.tcp://127.0.0.1:4840")
        if urlsplit(endpoint).port is None:
            raise ValueError(f'{endpoint!r} has no port; write it like "opc.tcp://127.0.0.1:4840"')
        return endpoint

    @field_validator("security")
    @classmethod
    def _check_security(cls, security: str) -> str:
        known = {name.lower(): name for name in ("none", *POLICIES)}
        spelt = re.sub(r"[-_ ]", "", security).lower()  # the standard writes Aes128_Sha256_RsaOaep
        if spelt in _BROKEN_POLICIES:
            raise ValueError(f"{security} is no longer safe; choose from {', '.join(POLICIES)}")
        if spelt not in known:
            raise ValueError(f"{security!r} is not a security policy; {suggestion(security, known.values())}")
        return known[spelt]

    @field_validator("timeout")
    @classmethod
    def _check_timeout(cls, timeout: timedelta) -> timedelta:
        if not timedelta(seconds=1) <= timeout <= timedelta(minutes=1):
            raise ValueError('must be from "1s" to "60s"')
        return timeout

    @field_validator("heartbeat_timeout")
    @classmethod
    def _check_heartbeat_timeout(cls, timeout: timedelta) -> timedelta:
        if timeout < timedelta(seconds=1):
            raise ValueError('must be "1s" or more')
        return timeout

    @model_validator(mode="after")
    def _check_companions(self) -> Self:
        if "heartbeat_timeout" in self.model_fields_set and not self.heartbeat:
            raise ValueError("heartbeat_timeout needs heartbeat, the node of a value that keeps changing")
        if self.backup_endpoint == self.endpoint:
            raise ValueError("backup_endpoint is the same as endpoint; give the other server's address")
        if self.backup_server_certificate and not (self.backup_endpoint and self.server_certificate):
            raise ValueError("backup_server_certificate needs backup_endpoint and server_certificate")
        if self.is_secure:
            self._check_security_keys()
        elif stray := [key for key in ("username", *_PUBLIC_FILES, *_SECRET_FILES) if getattr(self, key)]:
            raise ValueError(f'{stray[0]} needs a secure connection; set security = "{POLICIES[0]}"')
        return self

    def _check_security_keys(self) -> None:
        if not (self.certificate and self.private_key):
            raise ValueError("needs certificate and private_key; make them with `plantdispatch certificate`")
        if bool(self.server_certificate) == bool(self.trust_store):
            raise ValueError(
                "needs either server_certificate or trust_store, to know the server from an impostor"
            )
        for first, second in _PAIRS:
            if bool(getattr(self, first)) != bool(getattr(self, second)):
                raise ValueError(f"{first} and {second} go together; give both or neither")
        if self.username and self.user_certificate:
            raise ValueError("log in with username or with user_certificate, not both")


def unsecured(endpoint: str, argument: str) -> OpcUaSettings:
    """Return settings for an address given on the command line. Raises InputError."""
    return validate(OpcUaSettings, {"endpoint": endpoint, "security": "none"}, argument)
