"""Securing a client. The files are read for each connection, so a renewed one needs no restart."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from cryptography import x509

from plantdispatch.daemon.opcua.security.files import (
    Identity,
    alternative_names,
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
class Credentials:
    settings: OpcUaSettings
    application: Identity
    application_uri: str
    trust: PinnedCertificate | TrustStore
    user: Identity | None
    password: str | None = field(repr=False)

    @classmethod
    def read(cls, settings: OpcUaSettings) -> Self:
        """Read the files that a secure connection needs. Raises InputError, naming the key."""
        application = read_identity(str(settings.certificate), str(settings.private_key), "opcua.")
        uris = alternative_names(application.certificate).get_values_for_type(x509.UniformResourceIdentifier)
        if not uris:
            raise InputError(
                f"opcua.certificate: {settings.certificate} names no application URI, which servers "
                "require; make one with `plantdispatch certificate`"
            )
        pinned, user, password = settings.server_certificate, None, None
        trust = (
            PinnedCertificate.read(Path(pinned))
            if pinned
            else TrustStore.read(Path(str(settings.trust_store)))
        )
        if settings.user_certificate:
            user = read_identity(settings.user_certificate, str(settings.user_private_key), "opcua.user_")
        if settings.password_file:
            password = read_secret(Path(settings.password_file), "opcua.password_file")
        return cls(settings, application, uris[0], trust, user, password)

    def secure(self, client: Client, endpoint: ua.EndpointDescription) -> dict[str, x509.Certificate]:
        """Returns the certificates in use, by owner. Raises RunError if the server is not to be believed."""
        server = self._trusted(endpoint, str(client.server_url.hostname))
        policy = getattr(security_policies, f"SecurityPolicy{self.settings.security}")
        own = self.application
        client.application_uri = self.application_uri
        client.security_policy = policy(server, own.certificate, own.key, endpoint.SecurityMode)
        client.uaclient.set_security(client.security_policy)
        if self.settings.username and self.password:
            client.set_user(self.settings.username)
            client.set_password(self.password)
        if self.user:
            client.user_certificate, client.user_private_key = self.user.certificate, self.user.key
        user = {"user": self.user.certificate} if self.user else {}
        return {"server": server, "client": own.certificate, **user}

    def _trusted(self, endpoint: ua.EndpointDescription, host: str) -> x509.Certificate:
        if not (offered := parse_certificates(endpoint.ServerCertificate or b"")):
            raise RunError("it shows no certificate")
        if objection := self.trust.objection(offered[0], host):
            raise RunError(f"its certificate, with thumbprint {thumbprint(offered[0])}, {objection}")
        return offered[0]


def choose_endpoint(
    settings: OpcUaSettings, endpoints: Sequence[ua.EndpointDescription]
) -> ua.EndpointDescription:
    """Return the endpoint with the stated security, never a weaker one. Raises RunError if there is none."""
    offered = {_security_of(endpoint): endpoint for endpoint in endpoints}
    if (endpoint := offered.get(settings.security)) is None:
        raise RunError(f'it does not offer security = "{settings.security}", only {", ".join(offered)}')
    wanted = next((key for key in ("username", "user_certificate") if getattr(settings, key)), "no login")
    taken = {_LOGINS.get(token.TokenType, "issued tokens") for token in endpoint.UserIdentityTokens or []}
    if taken and wanted not in taken:
        raise RunError(f"it takes {' or '.join(sorted(taken))}, and the service file gives {wanted}")
    return endpoint


def _security_of(endpoint: ua.EndpointDescription) -> str:
    if endpoint.SecurityMode == ua.MessageSecurityMode.None_:
        return "none"
    policy = str(endpoint.SecurityPolicyUri).rpartition("#")[2].replace("_", "")
    encrypted = endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    return policy if encrypted else f"{policy} without encryption"
