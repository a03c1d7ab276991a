"""Whether a server's certificate is to be believed. Left alone, asyncua believes any."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar, Self

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from plantdispatch.daemon.opcua.security.files import (
    alternative_names,
    application_uris,
    parse_certificates,
    parse_revocations,
    read_bytes,
    read_certificate,
)
from plantdispatch.models.base.errors import InputError


@dataclass(frozen=True)
class PinnedCertificate:
    """One certificate. It holds past its expiry, which says nothing of who has the key."""

    certificate: x509.Certificate
    key: str = "opcua.server_certificate"  # that names it in the service file

    @classmethod
    def read(cls, path: Path, key: str) -> Self:
        return cls(read_certificate(path, key), key)

    def servers(self, host: str) -> list[x509.Certificate]:
        return [self.certificate]

    def objection(self, offered: x509.Certificate, host: str) -> str | None:
        return None if offered == self.certificate else f"is not the one in {self.key}"


@dataclass(frozen=True)
class TrustStore:
    """A folder of servers' own certificates, of authorities' that issue them, and of revocation lists."""

    certificates: list[x509.Certificate]
    revocations: list[x509.CertificateRevocationList]
    key: ClassVar[str] = "opcua.trust_store"

    @classmethod
    def read(cls, folder: Path) -> Self:
        place = cls.key
        try:  # not its subfolders: a store often has one of rejected certificates
            contents = [read_bytes(path, place) for path in sorted(folder.iterdir()) if path.is_file()]
        except OSError as error:
            raise InputError(f"{place}: {folder} cannot be read as a folder: {error.strerror}") from None
        if not (certificates := [found for content in contents for found in parse_certificates(content)]):
            raise InputError(f"{place}: {folder} holds no certificate in PEM or DER form")
        return cls(certificates, [found for found in map(parse_revocations, contents) if found is not None])

    def servers(self, host: str) -> list[x509.Certificate]:
        """Return the applications' own certificates that are in force, those that name `host` first."""
        own = [known for known in self.certificates if application_uris(known) and not self._lapse(known)]
        return sorted(own, key=lambda known: host.lower() not in _hosts(known))

    def objection(self, offered: x509.Certificate, host: str) -> str | None:
        if fault := self._lapse(offered):
            return fault
        if offered in self.certificates:
            return None
        if not (issuers := [known for known in self.certificates if _issued(known, offered)]):
            return "is not in opcua.trust_store, nor issued by an authority there"
        if all(map(self._lapse, issuers)):
            return f"is issued by an authority whose own certificate {self._lapse(issuers[0])}"
        # An authority vouches for many machines, and none may pose as another.
        if host.lower() not in (hosts := _hosts(offered)):
            return f"is for {', '.join(hosts) or 'no host'}, not for {host}"
        return None

    def _lapse(self, certificate: x509.Certificate) -> str | None:
        first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        if not first <= datetime.now(UTC) <= last:
            return f"is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        revoked = any(
            listing.issuer == certificate.issuer
            and listing.get_revoked_certificate_by_serial_number(certificate.serial_number) is not None
            for listing in self.revocations
        )
        return "has been revoked" if revoked else None


def _issued(authority: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
        return authority.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        return False


def _hosts(certificate: x509.Certificate) -> list[str]:
    names = alternative_names(certificate)
    hosts = [*names.get_values_for_type(x509.DNSName), *names.get_values_for_type(x509.IPAddress)]
    return [str(host).lower() for host in hosts]
