"""Securing a client: its own identity, its login, and the servers that it believes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from cryptography import x509

from plantdispatch.daemon.opcua.security.files import (
    Identity,
    application_uris,
    parse_certificates,
    read_identity,
    thumbprint,
)
from plantdispatch.daemon.opcua.security.trust import PinnedCertificate, TrustStore
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.daemon.support.paths import read_secret
from plantdispatch.models.base.errors import InputError, RunError

_LOGINS = {
    ua.UserTokenType.Anonymous: "no login",
    ua.UserTokenType.UserName: "username",
    ua.UserTokenType.Certificate: "user_certificate",
}


@dataclass(frozen=True)
class ClientIdentity:
    """What the client proves itself with."""

    application: Identity
    user: Identity | None
    password: str | None = field(repr=False)

    @classmethod
    def read(cls, settings: OpcUaSettings) -> Self:
        application = read_identity(str(settings.certificate), str(settings.private_key), "opcua.")
        if not application_uris(application.certificate):
            raise InputError(
                f"opcua.certificate: {settings.certificate} names no application URI, which servers "
                "require; make one with `plantdispatch certificate`"
            )
        user, password = None, None
        if settings.user_certificate:
            user = read_identity(settings.user_certificate, str(settings.user_private_key), "opcua.user_")
        if settings.password_file:
            password = read_secret(Path(settings.password_file), "opcua.password_file")
        return cls(application, user, password)


@dataclass(frozen=True)
class Credentials:
    """Who the client is, and which servers it believes."""

    settings: OpcUaSettings
    own: ClientIdentity
    trust: PinnedCertificate | TrustStore

    def secure(self, client: Client, server: x509.Certificate) -> dict[str, x509.Certificate]:
        """Set the client's policy and login. Return the certificates in use, by owner."""
        policy = getattr(security_policies, f"SecurityPolicy{self.settings.security}")
        application, user = self.own.application, self.own.user
        client.application_uri = application_uris(application.certificate)[0]
        mode = ua.MessageSecurityMode.SignAndEncrypt
        client.security_policy = policy(server, application.certificate, application.key, mode)
        client.uaclient.set_security(client.security_policy)
        if self.settings.username and self.own.password:
            client.set_user(self.settings.username)
            client.set_password(self.own.password)
        if user:
            client.user_certificate, client.user_private_key = user.certificate, user.key
        return {"server": server, "client": application.certificate} | (
            {"user": user.certificate} if user else {}
        )

    def trusted(self, endpoint: ua.EndpointDescription) -> x509.Certificate:
        """Return the certificate that an endpoint shows. Raises RunError if it is not to be believed."""
        if not (offered := parse_certificates(endpoint.ServerCertificate or b"")):
            raise RunError("it shows no certificate")
        if objection := self.trust.objection(offered[0], self._host):
            raise RunError(f"its certificate, with thumbprint {thumbprint(offered[0])}, {objection}")
        return offered[0]

    def known_servers(self) -> list[x509.Certificate]:
        """Return the trusted certificates that could be the server's own, likeliest first."""
        return self.trust.servers(self._host)

    @property
    def _host(self) -> str:
        return str(urlsplit(self.settings.endpoint).hostname)


class Keyring:
    """Reads the files for each connection, and keeps the last identity that was whole.

    A renewal changes two files, and under systemd the key is a copy made at the start. A new certificate can
    so meet the old key. The old pair then stays in use. Trust is never kept: a removed server is out.
    """

    def __init__(self) -> None:
        self.fault: str | None = None  # why the files are not in use, while the earlier identity is
        self._own: ClientIdentity | None = None

    def read(self, settings: OpcUaSettings) -> Credentials:
        """Return the credentials for a secure connection. Raises InputError, naming the key."""
        try:
            self._own, self.fault = ClientIdentity.read(settings), None
        except InputError as error:
            if self._own is None:
                raise
            self.fault = f"{error}. The earlier certificate stays in use until the service is restarted"
        if settings.server_certificate:
            pinned = PinnedCertificate.read(Path(settings.server_certificate), settings.pinned_key)
            return Credentials(settings, self._own, pinned)
        return Credentials(settings, self._own, TrustStore.read(Path(str(settings.trust_store))))


def check_files(settings: OpcUaSettings) -> None:
    """Raise InputError, naming the key, if a file that a secure connection needs cannot be used."""
    for server in filter(None, (settings, settings.of_backup())):
        Keyring().read(server)


def choose_endpoint(
    settings: OpcUaSettings, endpoints: Sequence[ua.EndpointDescription]
) -> ua.EndpointDescription:
    """Return the endpoint with the stated security, never a weaker one. Raises RunError if there is none."""
    offered = {_security_of(endpoint): endpoint for endpoint in endpoints}
    if (endpoint := offered.get(settings.security)) is None:
        raise RunError(f'it does not offer security = "{settings.security}", only {", ".join(offered)}')
    check_login(settings, [token.TokenType for token in endpoint.UserIdentityTokens or []])
    return endpoint


def check_login(settings: OpcUaSettings, offered: Sequence[ua.UserTokenType]) -> None:
    """Raise RunError if the server offers some kinds of login, but not the stated one."""
    wanted = next((key for key in ("username", "user_certificate") if getattr(settings, key)), "no login")
    taken = {_LOGINS.get(kind, "issued tokens") for kind in offered}
    if taken and wanted not in taken:
        raise RunError(f"it takes {' or '.join(sorted(taken))}, and the service file gives {wanted}")


def _security_of(endpoint: ua.EndpointDescription) -> str:
    if endpoint.SecurityMode == ua.MessageSecurityMode.None_:
        return "none"
    policy = str(endpoint.SecurityPolicyUri).rpartition("#")[2].replace("_", "")
    encrypted = endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    return policy if encrypted else f"{policy} without encryption"
