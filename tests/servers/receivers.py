"""A real SMTP server and a real HTTP server on loopback, which keep what they are sent."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support import free_port


@contextmanager
def mail_server():
    """Gives an Apprise URL and the messages."""
    messages = []

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            messages.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    port = free_port()
    server = Controller(Handler(), "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    server.start()
    try:
        yield f"mailto://127.0.0.1:{port}?from=dispatch@example.com&to=shift@example.com", messages
    finally:
        server.stop()


class Webhook:
    """Answers with `status`, once `awake` is set. Its address holds a secret."""

    def __init__(self):
        self.status, self.awake, self.taken, hook = 200, threading.Event(), [], self
        self.awake.set()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.awake.wait(60)
                hook.taken += [body] * (hook.status == 200)
                self.send_response(hook.status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"json://ann:s3cret-word@127.0.0.1:{self._server.server_port}/hooks/s3cret-token?rto=60"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *_):
        self.awake.set()
        self._server.shutdown()
        self._server.server_close()

    def titles(self):
        return [notice["title"] for notice in self.taken]
