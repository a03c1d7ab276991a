"""Real OPC UA servers on loopback, each in its own process, so that tests can kill or freeze them."""

import json
import os
import signal
import socket
import socketserver
import struct
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

from tests.servers.debian import CACHE, cached
from tests.servers.keys import write_server_pair
from tests.servers.npm import npm_modules
from tests.support import free_port

URI = "urn:plantdispatch:test"
_TOO_LARGE = 0x80800000  # BadTcpMessageTooLarge
_ASYNCUA = [sys.executable, "-P", Path(__file__).with_name("opcua_process.py")]


class OpcUaServer:
    """asyncua's. Each tag is the node `nsu=URI;s=NAME`. It runs from `start` until `stop` or `with` ends."""

    def __init__(self):
        self.endpoint = f"opc.tcp://127.0.0.1:{free_port()}"
        self._process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self, tags, namespaces=(URI,), read_limit=None, security=None):
        self.launch(tags, namespaces, read_limit, security)
        self.wait_until_ready()

    def launch(self, tags, namespaces=(URI,), read_limit=None, security=None):
        """A tag's value may be a dictionary of `set_node`'s arguments. `security` is a `Keys.for_server`."""
        self._index = 2 + namespaces.index(URI)
        nodes = [
            {"node": self._node(name), **(value if isinstance(value, dict) else {"value": value})}
            for name, value in tags.items()
        ]
        setup = {"namespaces": namespaces, "nodes": nodes, "read_limit": read_limit, "security": security}
        self._scratch = tempfile.TemporaryDirectory()
        self._process = self._spawn(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._tell(endpoint=self.endpoint, **self._own_setup(), **setup)

    def wait_until_ready(self):
        assert self._answer() == "ready"

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.communicate()
            self._process = None
            self._scratch.cleanup()

    def set(self, name, value, **details):
        self.set_node(self._node(name), value, **details)

    def set_node(self, node, value, **details):
        """`details` may give `kind`, a variant type's name; `status`, a status code; `beating`, to make it
        count up; and, for a new node, `writable`. A write is then `"kept"`, `"ignored"` or `"refused"`.

        asyncua's also takes `delay`, the seconds that a read of it takes; `resolution`, that of the register
        behind it; and, for a new node, `unit` and `description`.
        """
        self._ask("set", node=node, value=value, **details)

    def set_service_level(self, level):
        self.set_node("i=2267", level, kind="Byte")

    def imitate(self, **habits):
        """Take on habits of other makers' servers, and drop the earlier ones. See `opcua_process.Habits`."""
        self._ask("imitate", **habits)

    def writes(self):
        """Every write that has arrived, as (name, value). One with a timestamp is refused."""
        return [(node.partition(";s=")[2], value) for node, value in self._ask("writes")]

    def sessions(self):
        return self._ask("sessions")

    @contextmanager
    def relay(self, message_limit):
        """An address in front of the server, at which a larger answer, in bytes, ends the connection."""
        target = urlsplit(self.endpoint)

        class Relay(socketserver.StreamRequestHandler):
            def handle(self):
                with socket.create_connection((target.hostname, target.port)) as server:
                    answers = server.makefile("rb")
                    while request := _message(self.rfile):
                        server.sendall(request)
                        if len(answer := _message(answers)) > message_limit:
                            return self.wfile.write(b"ERRF" + struct.pack("<IIi", 16, _TOO_LARGE, -1))
                        self.wfile.write(answer)
                    return None

        with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
            relay.daemon_threads = True
            threading.Thread(target=relay.serve_forever, daemon=True).start()
            try:
                yield f"opc.tcp://127.0.0.1:{relay.server_address[1]}"
            finally:
                relay.shutdown()

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _spawn(self, **options):
        return subprocess.Popen(_ASYNCUA, **options)

    def _own_setup(self):
        return {"shelf": str(_standard_nodes())}

    def _ask(self, command, **arguments):
        self._tell(command=command, **arguments)
        return self._answer()

    def _tell(self, **message):
        print(json.dumps(message).replace("NaN", '"not a number"'), file=self._process.stdin, flush=True)

    def _answer(self):
        for line in self._process.stdout:
            if line.startswith("answer "):  # node-opcua logs here too
                return json.loads(line.removeprefix("answer "))
        raise AssertionError("the OPC UA server has ended")

    def _node(self, name):
        return f"ns={self._index};s={name}"


class NodeOpcUaServer(OpcUaServer):
    """node-opcua's, which shares no code with the client."""

    def __init__(self):
        super().__init__()
        self._modules = npm_modules("node-opcua", "2.182.2")  # later versions need Node 22

    def _spawn(self, **options):
        script = Path(__file__).with_name("opcua_process.cjs")
        environment = {**os.environ, "NODE_PATH": str(self._modules), "HOME": self._scratch.name}
        return subprocess.Popen(["node", script], env=environment, **options)

    def _own_setup(self):
        """It wants a certificate even with no security, and is slow to make one."""
        certificate, key = write_server_pair(Path(self._scratch.name))
        return {"scratch": self._scratch.name, "certificate": str(certificate), "key": str(key)}


def _message(stream):
    """The chunks of one message (OPC 10000-6, 6.7.2), or nothing at the end of the stream."""
    chunks = b""
    while header := stream.read(8):
        chunks += header + stream.read(int.from_bytes(header[4:], "little") - 8)
        if header[3:4] != b"C":
            break
    return chunks


def _standard_nodes():
    name = f"asyncua-{version('asyncua')}-{sys.implementation.cache_tag}"

    def make():
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            shelf = Path(scratch) / name / "nodes"
            shelf.parent.mkdir()
            subprocess.run([*_ASYNCUA, shelf], check=True, capture_output=True, text=True)
            if not shelf.with_suffix(".db").exists():
                shelf.touch()  # asyncua looks for one of these two, and some kinds of shelf have neither
            shelf.parent.rename(CACHE / name)

    return cached(name, make, "asyncua's standard nodes") / "nodes"
