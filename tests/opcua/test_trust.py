import shutil
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from plantdispatch.daemon.opcua.security.files import parse_certificates, read_identity
from plantdispatch.daemon.opcua.security.trust import TrustStore
from plantdispatch.daemon.service.alarms import certificate_alarms
from plantdispatch.models.base.errors import InputError
from tests.servers.keys import Keys, issue, new_key, pem

KEY, AUTHORITY_KEY = new_key(), new_key()
AUTHORITY = (issue("works", AUTHORITY_KEY, may_issue=True), AUTHORITY_KEY)
NAMESAKE = (issue("works", KEY, may_issue=True), KEY)
KNOWN_SERVER = (issue("known", AUTHORITY_KEY, host="127.0.0.9"), AUTHORITY_KEY)
REVOKED = issue("revoked", KEY, AUTHORITY)


@pytest.fixture
def store(tmp_path):
    now = datetime.now(UTC)
    entry = x509.RevokedCertificateBuilder(REVOKED.serial_number, now).build()
    listing = x509.CertificateRevocationListBuilder(
        AUTHORITY[0].subject, now, now + timedelta(1), [], [entry]
    )
    (tmp_path / "works.crl").write_bytes(
        listing.sign(AUTHORITY_KEY, hashes.SHA256()).public_bytes(Encoding.DER)
    )
    (tmp_path / "works.cer").write_bytes(AUTHORITY[0].public_bytes(Encoding.DER))
    (tmp_path / "known.pem").write_bytes(pem(KNOWN_SERVER[0]))
    (tmp_path / "README.txt").write_text("not a certificate")
    (tmp_path / "rejected").mkdir()
    (tmp_path / "rejected" / "namesake.pem").write_bytes(pem(NAMESAKE[0]))
    return TrustStore.read(tmp_path)


def test_a_store_trusts_its_own_certificates_and_those_its_authorities_issue(store):
    assert store.objection(KNOWN_SERVER[0], "127.0.0.1") is None
    assert store.objection(issue("dcs", KEY, AUTHORITY), "127.0.0.1") is None


@pytest.mark.parametrize(
    ("certificate", "objection"),
    [
        (issue("dcs", KEY), "is not in opcua.trust_store"),
        (issue("dcs", KEY, NAMESAKE), "is not in opcua.trust_store"),
        (issue("dcs", KEY, KNOWN_SERVER), "is not in opcua.trust_store"),
        (issue("dcs", KEY, AUTHORITY, host="127.0.0.2"), "is for 127.0.0.2, not for 127.0.0.1"),
        (issue("dcs", KEY, AUTHORITY, days=(-9, -2)), "is valid only from"),
        (issue("dcs", KEY, AUTHORITY, days=(2, 9)), "is valid only from"),
        (REVOKED, "has been revoked"),
    ],
)
def test_a_store_refuses(store, certificate, objection):
    assert objection in store.objection(certificate, "127.0.0.1")


def test_of_a_chain_the_servers_own_certificate_counts():
    chain = REVOKED.public_bytes(Encoding.DER) + AUTHORITY[0].public_bytes(Encoding.DER)
    assert parse_certificates(chain) == [REVOKED]


def test_an_expiry_is_announced_a_month_ahead():
    ends = {"server": 29, "client": 31, "user": -1}
    certificates = {owner: issue(owner, KEY, days=(-9, end)) for owner, end in ends.items()}
    messages = [
        alarm.message.partition(" on ")[0] for alarm in certificate_alarms(certificates, datetime.now(UTC))
    ]
    assert messages == ["the OPC UA server certificate expires", "the OPC UA user certificate expired"]


def test_a_wrong_or_exposed_key_is_named(tmp_path):
    Keys(tmp_path)
    shutil.copy(tmp_path / "client.key", tmp_path / "open.key")
    (tmp_path / "open.key").chmod(0o644)
    for certificate, key, message in [
        ("client.der", "user.key", "is not the key of"),
        ("client.der", "open.key", "can be read by every user"),
        ("client.der", "client.der", "is not an RSA private key"),
        ("client.key", "client.key", "is not a certificate"),
    ]:
        with pytest.raises(InputError, match=message):
            read_identity(str(tmp_path / certificate), str(tmp_path / key), "opcua.")
