"""What silent connections, a locked journal and heavy queries cost a real service with one-second intervals.

python -m benchmarks.overload [--seconds 30]
"""

import argparse
import resource
import socket
import sqlite3
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import IncompleteRead
from pathlib import Path

import psutil

from benchmarks.journal import DAY, END, MINUTE, cycles
from tests.servers.opcua import OpcUaServer
from tests.service.site import TAGS, Site, get

SIGNALS, CLIENTS, FILES = 200, 40, 1024


@contextmanager
def nothing(_):
    yield


@contextmanager
def silent_connections(site):
    with ExitStack() as held:
        for _ in range(1500):
            held.enter_context(socket.create_connection(("127.0.0.1", site.port)))
        yield


@contextmanager
def locked_journal(site):
    with closing(sqlite3.connect(site.folder / "state" / "journal.sqlite", timeout=60)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def heavy_queries(site):
    signals = "&".join(f"signal=unit{n // 4}.flow{n % 4}" for n in range(SIGNALS))
    stop = threading.Event()

    def ask(route):
        while not stop.wait(0.1):
            with suppress(IncompleteRead):  # the service is ended under it
                get(site.port, f"/api/v1/{route}?{signals}&points=5000&start={END - 2 * DAY:%Y-%m-%dT%H:%M}")

    for number in range(CLIENTS):
        threading.Thread(target=ask, args=("trends" if number % 4 else "trends.csv",), daemon=True).start()
    yield
    stop.set()


def measure(site, overload, seconds):
    def counts():
        advised, withheld = (site.metric(f'cycles_total{{status="{s}"}}') for s in ("optimal", "withheld"))
        return advised, withheld, site.metric("cycle_seconds_sum"), len(site.log())

    before, slowest, files = counts(), 0.0, 0
    with overload(site):
        deadline = time.monotonic() + seconds
        while (began := time.monotonic()) < deadline:
            site.state()
            slowest = max(slowest, time.monotonic() - began)
            files = max(files, psutil.Process(site.process.pid).num_fds())
            time.sleep(0.5)
        advised, missed, spent, logged = (now - then for now, then in zip(counts(), before, strict=True))
    print(
        f"{overload.__name__:20}{advised:4.0f} cycles{missed:4.0f} missed"
        f"{1000 * spent / advised:6.0f} ms each"
        f"{1000 * slowest:6.0f} ms for the state at worst{files:5} files{logged:7} bytes of log",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=int, default=30)
    seconds = parser.parse_args().seconds
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * FILES), most))
    with tempfile.TemporaryDirectory() as folder, OpcUaServer() as server:
        server.start(TAGS)
        site = Site(Path(folder), server)
        with site.journal() as journal:
            journal.commit_many(cycles(SIGNALS, END - 2 * DAY, END, MINUTE))
        with site.running():
            resource.prlimit(site.process.pid, resource.RLIMIT_NOFILE, (FILES, FILES))
            site.advised()
            for overload in (nothing, silent_connections, locked_journal, heavy_queries):
                measure(site, overload, seconds)


if __name__ == "__main__":
    main()
