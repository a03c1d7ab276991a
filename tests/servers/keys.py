"""Throwaway certificates for a secure OPC UA server and its client."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID

from plantdispatch.daemon.opcua.security.making import make_certificate

LOGIN = ["engineer", "s3cret-wört"]
SERVER_URI = "urn:plantdispatch:test-server"


def new_key():
    return rsa.generate_private_key(65537, 2048)


def issue(name, key, authority=None, *, host="127.0.0.1", days=(-1, 365), may_issue=False):
    """Self-signed, or by an `authority`, which is a certificate with its key."""
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    issuer, signer = (authority[0].subject, authority[1]) if authority else (subject, key)
    first, last = (datetime.now(UTC) + timedelta(days=count) for count in days)
    builder = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number(), first, last
    )
    for extension in (
        x509.SubjectAlternativeName(
            [x509.UniformResourceIdentifier(SERVER_URI), x509.IPAddress(ip_address(host))]
        ),
        x509.BasicConstraints(may_issue, None),
        x509.KeyUsage(True, True, True, True, False, True, may_issue, False, False),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
    ):
        builder = builder.add_extension(extension, critical=False)
    return builder.sign(signer, hashes.SHA256())


def pem(item):
    return item.public_bytes(Encoding.PEM)


def write_server_pair(folder):
    key, certificate_file, key_file = new_key(), folder / "server.pem", folder / "server-key.pem"
    key_file.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    certificate_file.write_bytes(pem(issue("server", key)))
    return certificate_file, key_file


class Keys:
    """In `folder`: client, user and stranger (.der and .key), server.pem, trusted/ and password."""

    def __init__(self, folder):
        self.folder = folder
        for name in ("client", "user", "stranger"):
            make_certificate(folder / f"{name}.der", folder / f"{name}.key", name, days=365)
        write_server_pair(folder)
        (folder / "trusted").mkdir()
        (folder / "trusted" / "server.crt").write_bytes((folder / "server.pem").read_bytes())
        (folder / "password").write_text(LOGIN[1], encoding="utf-8")

    def for_server(self):
        files = {
            "certificate": "server.pem",
            "key": "server-key.pem",
            "client": "client.der",
            "user": "user.der",
        }
        return {"login": LOGIN, "uri": SERVER_URI, **self.paths(**files)}

    def for_client(self, security="Basic256Sha256", username=LOGIN[0], **files):
        """The keys of `[opcua]`. A file given as None is left out."""
        usual = {"certificate": "client.der", "private_key": "client.key", "server_certificate": "server.pem"}
        login = {"username": username, **self.paths(password_file="password")} if username else {}
        return {"security": security, **login, **self.paths(**usual | files)}

    def paths(self, **names):
        return {key: str(self.folder / name) for key, name in names.items() if name}
