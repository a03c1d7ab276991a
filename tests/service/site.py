"""A synthetic site small enough to work out by hand, and the service as a real process."""

import json
import subprocess
from contextlib import closing, contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from plantdispatch.daemon.journal.store import Journal
from tests.servers.opcua import URI
from tests.support import COMMAND, free_port, wait_for

PLANT = f"""
format = 1
name = "Test site"
currency = "USD"

[inputs]
power_demand = {{ unit = "MW", default = 9 }}
intake_temp = {{ unit = "degC", default = 15, min = -25, max = 50 }}

[buses]
gas = {{ unit = "MW" }}
power = {{ unit = "MW", demand = "power_demand" }}

[markets]
gas_main = {{ bus = "gas", buy_price = 30 }}
grid = {{ bus = "power", buy_price = 100 }}

[units.gt]
kind = "custom"
switchable = true
variables.power = {{ min = 2, max = "8 - 0.1 * (intake_temp - 15)" }}
variables.fuel = {{ max = 30 }}
equations = ["fuel = (2 + 0.01 * (intake_temp - 15)) * power + 2"]
consumes = {{ gas = "fuel" }}
produces = {{ power = "power" }}

[baseline]
rules = ["gt.power = 4"]

[tags]
power_demand = {{ node = "nsu={URI};s=demand" }}
intake_temp = {{ node = "nsu={URI};s=intake" }}
"gt.on" = {{ node = "nsu={URI};s=running" }}
"gt.power" = {{ node = "nsu={URI};s=power" }}
"""
TAGS = {"demand": 10.0, "intake": 15.0, "running": True, "power": 5.0}


WRITE_BACK = f"""
[write_back]
enable = "nsu={URI};s=enable"
valid = "nsu={URI};s=valid"
heartbeat = "nsu={URI};s=beat"
setpoints."gt.power" = {{ node = "nsu={URI};s=target", min = 2, max = 7.5, max_step = 1 }}
"""
OUTPUTS = {
    "enable": False,
    "valid": {"value": False, "writable": "kept"},
    "beat": {"value": 32766, "kind": "Int16", "writable": "kept"},
    "target": {"value": 5.0, "kind": "Float", "writable": "kept"},
}


def node(name):
    return f"nsu={URI};s={name}"


def write_service(folder, endpoint, port, more="", plant=PLANT, top="", **opcua):
    """`top` and `more` are lines for the file's start and end."""
    keys = {"endpoint": endpoint, "security": "none", **opcua}
    (folder / "plant.toml").write_text(plant)
    (folder / "service.toml").write_text(
        f'format = 1\nplant = "plant.toml"\ninterval = "1s"\n{top}\n[opcua]\n'
        + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        + f'[dashboard]\nlisten = "127.0.0.1:{port}"\n{more}'
    )
    return folder / "service.toml"


@contextmanager
def service_process(path, **options):
    """Its log is the file `log` beside `path`."""
    with (
        path.with_name("log").open("a") as log,
        subprocess.Popen(
            [COMMAND, "run", path, "--json"], stdout=subprocess.PIPE, stderr=log, **options
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def get(port, path, body=None):
    """The status and the JSON or text of the answer; (None, {}) while nothing listens. A body is posted."""
    data = None if body is None else json.dumps(body).encode()
    request = Request(f"http://127.0.0.1:{port}{path}", data, {"Content-Type": "application/json"})
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=60) as answer:
            is_json = answer.headers.get_content_type() == "application/json"
            return answer.status, json.load(answer) if is_json else answer.read().decode()
    except HTTPError as answer:
        with answer:
            return answer.status, {}
    except OSError:
        return None, {}


class Site:
    """A service's files, and what can be seen of it from outside."""

    def __init__(self, folder, server, more="", **settings):
        self.folder, self.server, self.port = folder, server, free_port()
        self.path = write_service(folder, server.endpoint, self.port, more, **settings)

    @contextmanager
    def running(self, **options):
        with service_process(self.path, **options) as self.process:
            yield self
        assert "Traceback" not in self.log()

    def state(self):
        assert self.process.poll() is None, self.log()
        return get(self.port, "/api/v1/state")[1]

    def when(self, condition, what):
        return wait_for(lambda: (state := self.state()) and condition(state) and state, what, seconds=120)

    def advised(self, cost=740):
        """The next state with advice at this cost, and nothing standing in."""
        return self.when(lambda state: costs(state, cost) and not state["substitutions"], f"advice at {cost}")

    def withheld(self, reason):
        state = self.when(lambda state: reason in (state.get("reason") or ""), f"a cycle withheld: {reason}")
        assert (state["status"], state["values"], state["cost_per_hour"]) == ("withheld", {}, None)
        return state

    def next_cycle(self):
        shown = self.state()["time"]
        return self.when(lambda state: state["time"] != shown, "another cycle")

    def metric(self, name):
        lines = get(self.port, "/metrics")[1].splitlines()
        (value,) = (line.rpartition(" ")[2] for line in lines if line.startswith(f"plantdispatch_{name} "))
        return float(value)

    def log(self):
        return (self.folder / "log").read_text()

    def logged(self, text, times=1):
        wait_for(lambda: self.log().count(text) >= times, f"{text!r} in the log", seconds=120)

    def journal(self):
        return closing(Journal(self.folder / "state"))


def costs(state, cost):
    return state["status"] == "optimal" and abs(state["cost_per_hour"] - cost) < 1e-6 * cost
