"""A real dashboard server over a real journal, fed with cycles that are written or checked by hand.

The plant needs 10 MW. Its engines make up to 8 MW each, at 60 and 70, and the grid sells at 100.
"""

import asyncio
import json
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection

from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.server import serve_dashboard
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.models.advice.results import Change, MeanRates, Move
from plantdispatch.models.cycle.readings import from_meters
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.results import Solution
from plantdispatch.models.savings.results import Savings
from tests.support import free_port, plant_from, wait_for

PLANT = """
name = "Mill <b>A</b>"
currency = "EUR"
timezone = "Asia/Tokyo"
inputs.load = { unit = "MW", min = 0, max = 30 }
inputs.air = { unit = "degC", default = 20 }
inputs.price = { unit = "<i>EUR</i>/MWh", default = 100 }
buses.power = { unit = "MW", demand = "load" }
markets.grid = { bus = "power", buy_price = "price", max_buy = 9 }
tags.load = { node = "ns=2;s=Load" }

[units.engine1]
switchable = true
variables.power = { min = 1, max = "8 - 0.1 * (air - 20)" }
produces = { power = "power" }
cost = "60 * power"

[units.engine2]
switchable = true
variables.power = { min = 1, max = 8 }
produces = { power = "power" }
cost = "70 * power"
"""
STORE = '[stores.battery]\nbus = "power"\ncapacity = 6\n'
ADVICE = {"engine1.on": 1, "engine1.power": 7.25, "engine2.on": 1, "engine2.power": 2.75, "grid.buy": 0}
INPUTS = {"load": 10.0, "air": 20.0, "price": 100.0}
MEASURED = INPUTS | {"engine1.on": 1, "engine1.power": 6, "engine2.on": 0, "engine2.power": 0, "grid.buy": 4}
START = Move(
    "start",
    "Start engine2",
    [
        Change("engine2.on", "start", 0, 1, "", "Start engine2"),
        Change("engine2.power", "raise", 0, 2.75, "MW", "Raise engine2.power to 2.75 MW"),
    ],
    82.5,
    "Power is dearer than this engine's cost",
)
RAISE = Move(
    "raise",
    "Raise engine1",
    [Change("engine1.power", "raise", 6, 7.25, "MW", "Raise engine1.power from 6 to 7.25 MW")],
    50.0,
    "It has room",
)


def fetch(port, path, method="GET", body=None, **headers):
    """The response, with its body read into `text`."""
    headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
    with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request(method, path, None if body is None else json.dumps(body), headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def answers(port):
    try:
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.connect()
    except OSError:
        return False
    return True


def hours_from_now(hours):
    return (datetime.now(UTC) + timedelta(hours=hours)).isoformat()


class Dashboard:
    def __init__(self, folder, plant=PLANT, **settings):
        self.port = free_port()
        self.settings = DashboardSettings(listen=f"127.0.0.1:{self.port}", **settings)
        self.url = f"{'https' if self.settings.certificate else 'http'}://127.0.0.1:{self.port}/"
        self.seconds = 0.0
        self._folder, self._plant = folder, plant_from(plant)
        self._open()
        self._thread = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.view.journal.close()

    def start(self):
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=[self._serve()], daemon=True
        )
        self._thread.start()
        wait_for(lambda: answers(self.port), "the dashboard")

    def stop(self):
        if self._thread:
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()
            self._loop.close()
            self._thread = None

    def restart(self):
        """Nothing survives but the state folder."""
        self.__exit__()
        self._open()
        self.start()

    def json(self, path, **headers):
        return json.loads(fetch(self.port, path, **headers).text)

    def post(self, path, headers=None, **body):
        response = fetch(self.port, f"/api/v1/{path}", "POST", body, **headers or {})
        return response.status, json.loads(response.text)

    def cycle(self, **changes):
        fields = {
            "time": datetime.now(UTC),
            "hours": 1 / 60,
            "plant_version": self.view.plant.version,
            "solution": Solution("optimal", 627.5, 0.0, ADVICE, {"power": 70.0}),
            "inputs": INPUTS,
            "readings": from_meters(MEASURED),
            "savings": Savings(627.5, 760.0, 1000.0, 240.0, 132.5),
            "moves": [START, RAISE],
            "rates": MeanRates(132.5, 240.0, 760.0),
        }
        return Cycle(**fields | changes)

    def publish(self, **changes):
        self.view.publish(cycle := self.cycle(**changes))
        return cycle

    def withhold(self, reason, **changes):
        return self.publish(
            solution=None, reason=reason, savings=Savings(), moves=[], rates=MeanRates(), **changes
        )

    def in_force(self):
        return self.view.journal.actions.in_force(datetime.now(UTC))

    def _open(self):
        journal = Journal(self._folder)
        self.view = ServiceView(self._plant, timedelta(minutes=1), journal, clock=lambda: self.seconds)

    async def _serve(self):
        try:
            await serve_dashboard(self.view, self.settings, self._stop)
        finally:
            await self.view.desk.close()
