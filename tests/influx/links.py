"""Ways to reach InfluxDB, and a stand-in for the answers of the releases that no package provides."""

import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

from plantdispatch.daemon.influx.client import InfluxClient
from plantdispatch.daemon.influx.forwarder import Forwarder
from plantdispatch.daemon.influx.settings import InfluxSettings, InfluxTable

BUCKET = {"org": "my org", "bucket": "plant", "token_file": "file", "secret": "t0ken"}


def settings_of(url, secret=None, authority=None, **keys):
    return InfluxSettings(InfluxTable(url=url, **keys), secret, authority)


def forwarder_to(journal, url, plant="Site", timeout=60, **keys):
    return Forwarder(journal, InfluxClient(settings_of(url, **keys), timeout), plant)


def drain(journal, url, plant="Site", **keys):
    """Forward as a service that has just started does, until there is cause to wait. Returns how long."""
    with closing(InfluxClient(settings_of(url, **keys), 60)) as client:
        forwarder = Forwarder(journal, client, plant)
        while not (wait := forwarder.step()):
            pass
    return wait


def told(journal):
    return " | ".join(event.text for event in reversed(journal.events.between()))


@contextmanager
def answering(reply, query=lambda _: (404, {}, "")):
    """`reply` turns the lines written into a status, headers and a body, and `query` a query's parameters."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            lines = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode().splitlines()
            requests.append((self.path, self.headers["Authorization"]))
            self.answer(*reply(lines))

        def do_GET(self):
            self.answer(*query(dict(parse_qsl(urlsplit(self.path).query))))

        def answer(self, status, headers, body):
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
