"""Certificates and keys on disk, as PEM or DER whatever the file is called."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from plantdispatch.models.base.errors import InputError

_LARGEST_FILE = 10_000_000
_PEM = b"-----BEGIN"


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: RSAPrivateKey


def read_identity(certificate: str, key: str, prefix: str) -> Identity:
    """Read a certificate and its key. `prefix` begins their two names in the service file."""
    found = read_certificate(Path(certificate), f"{prefix}certificate")
    private = _read_key(Path(key), f"{prefix}private_key")
    if found.public_key() != private.public_key():
        raise InputError(f"{prefix}private_key: {key} is not the key of {certificate}")
    return Identity(found, private)


def read_certificate(path: Path, place: str) -> x509.Certificate:
    if certificates := parse_certificates(read_bytes(path, place)):
        return certificates[0]
    raise InputError(f"{place}: {path} is not a certificate in PEM or DER form")


def parse_certificates(content: bytes) -> list[x509.Certificate]:
    """Return the certificates in PEM or DER content, if any. Of a DER chain, only the first."""
    try:
        if _PEM in content:
            return x509.load_pem_x509_certificates(content)
        length = 4 + int.from_bytes(content[2:4])  # any RSA certificate's length takes these two bytes
        return [x509.load_der_x509_certificate(content[:length])]
    except (ValueError, x509.InvalidVersion):
        return []


def parse_revocations(content: bytes) -> x509.CertificateRevocationList | None:
    try:
        return (x509.load_pem_x509_crl if _PEM in content else x509.load_der_x509_crl)(content)
    except (ValueError, x509.InvalidVersion):
        return None


def read_bytes(path: Path, place: str) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{place}: {path} cannot be read: {error.strerror}") from None


def thumbprint(certificate: x509.Certificate) -> str:
    """Return the SHA-1 thumbprint, which OPC UA servers display. Trust never rests on it."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def application_uris(certificate: x509.Certificate) -> list[str]:
    return alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier)


def _read_key(path: Path, place: str) -> RSAPrivateKey:
    content = read_bytes(path, place)
    load = serialization.load_pem_private_key if _PEM in content else serialization.load_der_private_key
    try:
        key = load(content, None)
    except TypeError:
        raise InputError(f"{place}: {path} has a passphrase; remove it with `openssl pkey`") from None
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, RSAPrivateKey):
        raise InputError(f"{place}: {path} is not an RSA private key in PEM or DER form")
    if os.name == "posix" and path.stat().st_mode & stat.S_IROTH:  # Windows has no such modes
        raise InputError(f"{place}: {path} can be read by every user; restrict it with `chmod 600`")
    return key
