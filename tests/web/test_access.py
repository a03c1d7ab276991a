import base64
import hashlib
import io
import re
import ssl
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPSConnection

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from plantdispatch.daemon.web.access import sessions
from plantdispatch.daemon.web.access.users import User, hash_password, read_users, write_users
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import validate
from tests.support import run_here
from tests.web.harness import Dashboard, fetch, hours_from_now

pytestmark = pytest.mark.slow
PASSWORD = "correct horse"
OUT = {"kind": "unavailable", "subject": "engine1", "until": hours_from_now(24), "who": "Typed"}


@pytest.fixture(scope="module")
def users():
    hashed = hash_password(PASSWORD)
    return {
        "wall": User(role="viewer", password_hash=hashed),
        "board": User(role="operator", password_hash=hashed),
    }


@pytest.fixture
def guarded(tmp_path, users):
    write_users(tmp_path / "users.toml", users)
    settings = {
        "users_file": str(tmp_path / "users.toml"),
        "behind_proxy": True,
        "hosts": ["Dispatch.example"],
    }
    with Dashboard(tmp_path, **settings) as dashboard:
        dashboard.publish()
        yield dashboard


def basic(name, password=PASSWORD):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


def sign_in(dashboard, name):
    answer = fetch(dashboard.port, "/api/v1/session", "POST", {"name": name, "password": PASSWORD})
    cookie, *flags = answer.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=strict", "Secure"} <= set(flags)
    return {"Cookie": cookie}


def status(dashboard, **headers):
    return fetch(dashboard.port, "/api/v1/state", **headers).status


def write_certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=localhost")
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    signed = draft.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False).sign(
        key, hashes.SHA256()
    )
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(signed.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


def test_only_its_own_names_are_answered(dashboard, guarded):
    hosts = ["localhost:8080", "[::1]:8080", "127.0.0.1", "dispatch.example", "127.0.0.1.plant.example", ""]
    assert [status(dashboard, Host=host) for host in hosts] == [200, 200, 200, 400, 400, 400]
    assert [status(guarded, Host=host, **basic("wall")) for host in hosts[3:]] == [200, 400, 400]


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Length": "70000"}, 413),
        ({"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}, 400),
    ],
)
def test_another_site_cannot_act(dashboard, headers, expected):
    assert (dashboard.post("actions", headers, **OUT)[0], dashboard.in_force()) == (expected, [])


def test_no_route_tells_a_stranger_anything_of_the_plant(guarded):
    guarded.withhold("load failed")
    paths = guarded.json("/api/v1/openapi.json")["paths"]
    answered = {
        (method, path)
        for path in paths
        for method in paths[path]
        if fetch(guarded.port, path.replace("{number}", "1"), method.upper(), {}).status != 401
    }
    assert answered == {("get", "/healthz"), ("post", "/api/v1/session"), ("delete", "/api/v1/session")}
    assert guarded.json("/healthz") == {"status": "withheld", "reason": None}
    assert guarded.json("/healthz", **basic("wall"))["reason"] == "load failed"


def test_only_an_operator_acts_and_in_their_own_name(guarded):
    assert guarded.post("actions", basic("wall"), **OUT)[0] == 403
    proxied = basic("board") | {"Host": "dispatch.example", "Origin": "https://dispatch.example"}
    assert guarded.post("actions", proxied, **OUT)[1]["who"] == "board"
    assert guarded.post("actions/1/end", basic("wall"))[0] == 403


def test_guessing_is_slowed_without_ending_sessions(guarded):
    session = sign_in(guarded, "board")
    assert [status(guarded, **basic("board", f"guess {n}")) for n in range(6)] == [401] * 5 + [429]
    assert status(guarded, **session) == 200
    assert status(guarded, Authorization="Basic ???") == 401


def test_a_session_outlives_a_restart_but_not_its_user_its_time_or_signing_out(
    guarded, users, tmp_path, monkeypatch
):
    wall, board, left = (sign_in(guarded, name) for name in ("wall", "board", "board"))
    monkeypatch.setitem(sessions.LIFETIMES, "viewer", timedelta(0))
    expired = sign_in(guarded, "wall")
    fetch(guarded.port, "/api/v1/session", "DELETE", **left)
    guarded.restart()
    assert [status(guarded, **each) for each in (wall, board, left, expired)] == [200, 200, 401, 401]
    assert board["Cookie"].partition("=")[2] not in (tmp_path / "sessions.json").read_text()
    write_users(tmp_path / "users.toml", {"wall": users["board"]})
    assert [status(guarded, **each) for each in (wall, board, basic("board"))] == [401, 401, 401]
    (tmp_path / "users.toml").write_text("broken")
    assert status(guarded, **basic("wall")) == 401


def test_tls_is_served_with_the_given_certificate(tmp_path):
    write_certificate(tmp_path)
    files = DashboardSettings(certificate="cert.pem", private_key="key.pem").checked(
        tmp_path / "service.toml"
    )
    trusting = ssl.create_default_context(cafile=files.certificate)
    with (
        Dashboard(tmp_path, certificate=files.certificate, private_key=files.private_key) as dashboard,
        closing(HTTPSConnection("localhost", dashboard.port, context=trusting, timeout=60)) as connection,
    ):
        connection.request("GET", "/")
        assert "default-src 'self'" in connection.getresponse().headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"listen": "0.0.0.0:8080"}, "needs users_file"),
        ({"hosts": ["dispatch.example"]}, "needs users_file"),
        ({"behind_proxy": True}, "needs users_file"),
        ({"listen": "[::]:8080", "users_file": "empty"}, "must not cross a network in clear"),
        ({"users_file": "empty", "behind_proxy": True}, 'give hosts = ["NAME"]'),
        ({"hosts": ["https://dispatch.example"]}, "is not a host"),
        ({"listen": "8080"}, "listen: '8080' is not an address"),
        ({"certificate": "empty"}, "go together"),
        ({"certificate": "empty", "private_key": "empty"}, "must be PEM files"),
        ({"users_file": "absent"}, "users_file: 'absent' is not a file"),
        ({"users_file": "empty"}, "has no users"),
        ({"users_file": "clear"}, "users.a.password_hash: is not a hash"),
    ],
)
def test_unsafe_or_broken_settings_are_refused(tmp_path, table, cause):
    (tmp_path / "empty").touch()
    (tmp_path / "clear").write_text('users.a = { role = "viewer", password_hash = "secret" }')
    with pytest.raises(InputError, match=re.escape(cause)):
        validate(DashboardSettings, table, "service.toml").checked(tmp_path / "service.toml")


def test_the_password_command_keeps_only_hashes(tmp_path, monkeypatch):
    path, name = tmp_path / "users.toml", '班長 "A"'

    def run(typed, *arguments):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        return run_here("password", path, *arguments).returncode

    assert [run("an old password\n", name, "--role", "operator"), run(f"{PASSWORD}\r\n", name)] == [0, 0]
    assert [run("short\n", "b"), run(PASSWORD, "a:b"), run("", "b", "--remove")] == [2, 2, 2]
    ((stored, user),) = read_users(path).items()
    assert (stored, user.role, path.stat().st_mode & 0o777) == (name, "operator", 0o600)
    _, salt, derived = user.password_hash.split("$")
    assert (
        hashlib.scrypt(PASSWORD.encode(), salt=bytes.fromhex(salt), n=16384, r=8, p=5, dklen=32).hex()
        == derived
    )
    assert (run("", name, "--remove"), read_users(path)) == (0, {})
