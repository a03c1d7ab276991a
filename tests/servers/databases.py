"""Throwaway time-series databases on loopback."""

import base64
import json
import os
import signal
import ssl
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from urllib.parse import urlencode
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.servers.debian import debian_program
from tests.support import free_port, wait_for

_INFLUX_CONFIG = """
reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "meta"
[data]
dir = "data"
wal-dir = "wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
{http}
"""


class _Database:
    """Runs inside `with`; it can be stopped and started again with its data."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.headers = {}
        self._handlers = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(self.command, cwd=self.folder, stdout=log, stderr=log)
        try:
            wait_for(self._answers, f"{self.command[0]} to start")
        except BaseException:
            self.stop()
            raise

    def stop(self):
        self._process.kill()
        self._process.wait()

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(self._process.pid, os.WUNTRACED)
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def request(self, path, body=None):
        request = Request(self.url + path, body and body.encode(), self.headers)
        with build_opener(ProxyHandler({}), *self._handlers).open(request, timeout=60) as answer:
            return answer.read().decode()

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        try:
            self.request("/ping")
        except OSError:
            return False
        return True


class InfluxDb(_Database):
    """InfluxDB 1.6. `http` holds more lines for that table of its configuration."""

    def __init__(self, folder, http="", tls=False):
        super().__init__(folder)
        if tls:
            self.certificate = _self_signed(folder)
            self.url = self.url.replace("http", "https")
            self._handlers = [HTTPSHandler(context=ssl.create_default_context(cafile=self.certificate))]
            http += '\nhttps-enabled = true\nhttps-certificate = "cert.pem"\nhttps-private-key = "key.pem"'
        config = _INFLUX_CONFIG.format(backup_port=free_port(), port=self.port, http=http)
        (folder / "influxdb.conf").write_text(config)
        self.command = [debian_program("influxdb", "influxd"), "run", "-config", "influxdb.conf"]

    def add_admin(self, username, password):
        self.query(f"CREATE USER {username} WITH PASSWORD '{password}' WITH ALL PRIVILEGES")
        self.headers = {
            "Authorization": "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()
        }

    def query(self, statement, database="plant"):
        """Rows as dictionaries, with times in milliseconds."""
        answer = self.request("/query", urlencode({"q": statement, "db": database, "epoch": "ms"}))
        (result,) = json.loads(answer)["results"]
        assert "error" not in result, result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series["values"]
        ]


def _self_signed(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), timedelta(days=1)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    certificate, pem = (
        draft.add_extension(address, False).sign(key, hashes.SHA256()),
        serialization.Encoding.PEM,
    )
    (folder / "cert.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return folder / "cert.pem"


class VictoriaMetrics(_Database):
    """Takes writes on the route of InfluxDB 2.x, and makes a metric MEASUREMENT_FIELD of each field."""

    def __init__(self, folder):
        super().__init__(folder)
        program = debian_program("victoria-metrics", "victoria-metrics")
        self.command = [program, f"-httpListenAddr=127.0.0.1:{self.port}", "-storageDataPath=data"]

    def export(self, metric):
        self.request("/internal/force_flush")
        lines = self.request("/api/v1/export", urlencode({"match[]": metric})).splitlines()
        return [json.loads(line) for line in lines]
