"""Making a client certificate, and fetching a server's."""

import os
from pathlib import Path
from urllib.parse import quote

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from plantdispatch.daemon.opcua.discovery import NoDiscoveryError, discover
from plantdispatch.daemon.opcua.link import server_lost
from plantdispatch.daemon.opcua.security.files import parse_certificates
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.models.base.errors import InputError, RunError

# Some servers, by an older edition of the standard, want both uses in every application's certificate.
_USES = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]


def application_uri(host: str) -> str:
    return f"urn:{quote(host)}:plantdispatch"


def make_certificate(certificate_file: Path, key_file: Path, host: str, days: int) -> x509.Certificate:
    """Write a self-signed DER certificate and its PEM key. Never overwrites: servers trust the old pair."""
    _refuse_existing(certificate_file, key_file)
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(application_uri(host)), x509.DNSName(host)]
    subject = {"organizationName": "plantdispatch"}
    common_name = f"plantdispatch@{host}"[:64]
    certificate = cert_gen.generate_self_signed_app_certificate(key, common_name, subject, names, _USES, days)
    _create(key_file, cert_gen.dump_private_key_as_pem(key), 0o600)
    _create(certificate_file, certificate.public_bytes(Encoding.DER), 0o644)
    return certificate


async def fetch_certificate(settings: OpcUaSettings, file: Path) -> x509.Certificate:
    """Save the server's certificate. A person must compare its thumbprint with the server's own display."""
    _refuse_existing(file)
    try:
        endpoints = await discover(settings)
    except NoDiscoveryError as error:
        remedy = "so it does not show its certificate; export that with the server's own tool"
        raise RunError(f"the OPC UA server at {settings.endpoint}: {error}, {remedy}") from None
    except Exception as error:
        raise server_lost(settings, error) from error
    for endpoint in sorted(endpoints, key=lambda endpoint: -endpoint.SecurityMode):
        for certificate in parse_certificates(endpoint.ServerCertificate or b""):
            _create(file, certificate.public_bytes(Encoding.DER), 0o644)
            return certificate
    raise RunError(f"the OPC UA server at {settings.endpoint} shows no certificate")


def _refuse_existing(*paths: Path) -> None:
    for path in filter(os.path.lexists, paths):
        raise InputError(f"{path}: exists already; move it away, or choose another folder")


def _create(path: Path, content: bytes, mode: int) -> None:
    """Create a file with its mode already set, so that others can never open a key."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None
