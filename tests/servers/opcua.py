"""A real OPC UA server on loopback, in its own process, so that tests can kill or freeze it."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support import free_port

URI = "urn:plantdispatch:test"


class OpcUaServer:
    """Each tag is the node `nsu=URI;s=NAME`. It runs from `start` until `stop` or the end of `with`."""

    def __init__(self):
        self.endpoint = f"opc.tcp://127.0.0.1:{free_port()}"
        self._process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self, tags, namespaces=(URI,), read_limit=None):
        self._index = 2 + namespaces.index(URI)
        nodes = {self._node(name): value for name, value in tags.items()}
        setup = json.dumps({"namespaces": namespaces, "nodes": nodes, "read_limit": read_limit})
        script = Path(__file__).with_name("opcua_process.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", script, self.endpoint, setup],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert self._process.stdout.readline() == "ready\n"

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def set(self, name, value, **details):
        self.set_node(self._node(name), value, **details)

    def set_node(self, node, value, **details):
        """`details` may give `kind`, the name of a variant type, and `status`, a status code."""
        print(json.dumps({"node": node, "value": value, **details}), file=self._process.stdin, flush=True)
        assert self._process.stdout.readline() == "set\n"

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _node(self, name):
        return f"ns={self._index};s={name}"
