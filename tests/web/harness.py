"""A real dashboard server over a real journal, fed with cycles written by hand."""

import asyncio
import json
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection

from plantdispatch.daemon.cycle.records import Cycle
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.models.dispatch.results import Solution
from plantdispatch.models.savings.results import Savings
from tests.support import free_port, plant_from, wait_for

PLANT = """
name = "Mill <b>A</b>"
currency = "EUR"
timezone = "Asia/Tokyo"
inputs.load = { unit = "MW" }
inputs.air = { unit = "degC" }
buses.power = { unit = "MW", demand = "load" }
markets.grid = { bus = "power", buy_price = 100 }

[units.engine]
count = 2
switchable = true
setpoints = ["power"]
variables.power = { min = 1, max = 8 }
produces = { power = "power" }
cost = "60 * power"
"""
ADVICE = {"engine1.on": 1, "engine1.power": 7.25, "engine2.on": 1, "engine2.power": 2.75, "grid.buy": 0}
MEASURED = {"load": 10, "air": 21.5, "engine1.on": 1, "engine1.power": 6, "engine2.on": 0, "grid.buy": 4}


def fetch(port, path, **headers):
    """The response, with its body read into `text`."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def answers(port):
    try:
        return fetch(port, "/healthz")
    except OSError:
        return None


class Dashboard:
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.seconds = 0.0
        self.view = ServiceView(
            plant_from(PLANT), timedelta(minutes=1), Journal(folder), clock=lambda: self.seconds
        )
        self._thread = None

    def start(self):
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        serving = serve_dashboard(self.view, f"127.0.0.1:{self.port}", self._stop)
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[serving], daemon=True)
        self._thread.start()
        wait_for(lambda: answers(self.port), "the dashboard")

    def stop(self):
        if self._thread:
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()
            self._loop.close()
            self._thread = None

    def json(self, path):
        return json.loads(fetch(self.port, path).text)

    def publish(self, **changes):
        fields = {
            "time": datetime.now(UTC).replace(microsecond=0),
            "hours": 1 / 60,
            "plant_version": self.view.plant.version,
            "solution": Solution("optimal", 600.0, 0.0, ADVICE),
            "inputs": {"load": 10.0, "air": 21.5},
            "measured": MEASURED,
            "savings": Savings(600.0, 760.0, 1000.0, 240.0, 160.0),
        }
        cycle = Cycle(**fields | changes)
        self.view.publish(cycle)
        return cycle
