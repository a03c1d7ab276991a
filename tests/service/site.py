"""A synthetic site small enough to work out by hand, and the service as a real process."""

import json
import subprocess
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from tests.servers.opcua import URI
from tests.support import COMMAND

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


def write_service(folder, endpoint, port, more=""):
    (folder / "plant.toml").write_text(PLANT)
    (folder / "service.toml").write_text(
        'format = 1\nplant = "plant.toml"\ninterval = "1s"\n'
        f'[opcua]\nendpoint = "{endpoint}"\nsecurity = "none"\n'
        f'[dashboard]\nlisten = "127.0.0.1:{port}"\n{more}'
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


def get(port, path):
    """The status and JSON of the answer; (None, {}) while nothing listens."""
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=60) as answer:
            return answer.status, json.load(answer)
    except HTTPError as answer:
        with answer:
            return answer.status, {}
    except OSError:
        return None, {}
