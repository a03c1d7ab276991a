"""What users' scripts can see of plantdispatch, as lists of names. Nothing here imports its internals."""

import csv
import dataclasses
import inspect
import json
import re
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from plantdispatch.models import api
from tests.servers.opcua import OpcUaServer
from tests.support import CASES, COMMAND, ROOT, cli_json, free_port, run_here, wait_for

SITE = Path(__file__).with_name("site")
PLANT, READINGS = SITE / "plant.toml", SITE / "readings.csv"
STUDIES = ROOT / "config" / "studies"
SPAN = "start=2025-03-03T08:00Z&end=2025-03-03T11:00Z"
SIGNALS = "signal=gt.power&signal=intake_temp&signal=power.marginal_price&signal=actual_cost_per_hour"


def key_paths(value, path=""):
    """Every nested key, as `a/b[]/c`."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    inner = {f"{path}/{key}".removeprefix("/"): item for key, item in value.items()}
    return set(inner).union(*(key_paths(item, key) for key, item in inner.items()))


def copy_of_site(folder):
    return shutil.copytree(SITE, folder / "site")


def query(site, statement):
    with closing(sqlite3.connect(site / "state" / "journal.sqlite")) as database:
        return database.execute(statement).fetchall()


def of_flags(commands):
    helps = {name: run_here(*name.split()[1:], "--help").stdout for name in commands}
    options = {name: re.findall(r"^  (--.*?)(?:  |$)", text, re.MULTILINE) for name, text in helps.items()}
    return {name: set(re.findall(r"--[a-z-]+", " ".join(found))) for name, found in options.items()}


def of_python_api():
    """A parameter's name holds its position and its default, so neither can change unnoticed."""
    classes = (api.Period, api.Plan, api.Solution, api.Step)
    methods = [name for name in vars(api.Optimiser) if not name.startswith("_")]
    callables = {name: getattr(api, name) for name in ("Optimiser", "Period", "build_plant", "load_plant")}
    callables |= {f"Optimiser.{name}": getattr(api.Optimiser, name) for name in methods}
    return {
        "names": {name for name in api.__all__ if hasattr(api, name)},
        **{f"{kind.__name__} fields": {f.name for f in dataclasses.fields(kind)} for kind in classes},
        **{name: _parameters(function) for name, function in callables.items() if callable(function)},
    }


def _parameters(function):
    found, required = set(), []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, default = parameter.name, parameter.default
        found.add(f"keyword {name}")
        if parameter.kind is not parameter.KEYWORD_ONLY:
            found.add(f"position {place}: {name}")
        if default is parameter.empty:
            required.append(name)
        elif default is None or isinstance(default, str | float | int):
            found.add(f"default {name}={default!r}")
    return found | {f"requires {', '.join(required)}"}


def of_commands(folder):
    """The keys and the CSV columns of each command that ends by itself."""
    site, day = copy_of_site(folder), (CASES / "district-day.toml", CASES / "district-day.csv")
    replay = ("replay", PLANT, READINGS, "--workers", 1)
    money = ("--investment", 9e5, "--reference-investment", 2e5, "--life", 15, "--interest", 0.05)
    sweep = ("sweep", PLANT, "--vary", "gas_price=30,40", "--workers", 1)
    runs = {
        "check plant": ("check", PLANT),
        "check service": ("check", site / "service.toml"),
        "solve": ("solve", PLANT),
        "solve what-if": ("solve", PLANT, "--what-if", "gt.available=0"),
        "plan": ("plan", PLANT, READINGS, "--to", "2025-03-03T09:00", "--out", folder),
        "replay": (*replay, "--compare", "all", *money, "--out", folder),
        "replay ahead": (*replay, "--horizon", "1h", "--to", "2025-03-03T09:30"),
        "replay days": ("replay", *day, "--day", "2025-08-04=30", "--step", "12h", "--workers", 1),
        "replay journal": ("replay", PLANT, site / "state", "--to", "2025-03-03T08:30", "--workers", 1),
        "sweep steady": (*sweep, "--out", folder / "steady"),
        "sweep history": (*sweep, READINGS, "--to", "2025-03-03T08:30", "--out", folder / "history"),
        "fit formula": ("fit", SITE / "trials.csv", "--formula", "fuel = a + b * power"),
        "fit capacity": ("fit", SITE / "trials.csv", "--formula", "fuel <= a + b * power"),
        "fit unit": ("fit", SITE / "trials.toml", SITE / "trials.csv", "--unit", "boiler"),
        "study corridor": ("study", STUDIES / "corridor.toml"),
        "study equipment": ("study", STUDIES / "lng-insulation.toml"),
        "study gas-network": ("study", STUDIES / "pol-e-sefid.toml"),
        "study pipe-diameter": ("study", STUDIES / "pipe-diameter.toml"),
        "backup": ("backup", site / "state", folder / "backup.sqlite"),
        "certificate": ("certificate", folder / "keys", "--host", "localhost"),
    }
    found = {name: key_paths(cli_json(*words)) for name, words in runs.items()}
    found["refusal"] = key_paths(cli_json("solve", PLANT, "--set", "nothing=1", status=2))
    words = [COMMAND, "password", folder / "users.toml", "board", "--json"]
    added = subprocess.run(words, input="a synthetic password\n", capture_output=True, text=True, check=True)
    found["password"] = key_paths(json.loads(added.stdout))
    for name in ("schedule.csv", "intervals.csv", "steady/sweep.csv", "history/sweep.csv"):
        found[name] = _columns((folder / name).read_text(encoding="utf-8-sig"))
    return found


def of_simulators():
    port = free_port()
    runs = {
        "simulate": (PLANT, "--listen", f"127.0.0.1:{free_port()}", "--service", f"127.0.0.1:{port}"),
        "demo": (PLANT, "--days", "0", "--port", str(port)),
    }
    found = {}
    for name, words in runs.items():
        with _process(name, *words) as process:
            text = ""
            for line in process.stdout:
                text += line
                if line.rstrip().endswith("}"):
                    break
            found[name] = key_paths(json.loads(text))
    return found


def _columns(text):
    return set(next(csv.reader(text.splitlines())))


@contextmanager
def _process(*words):
    with subprocess.Popen([COMMAND, *words, "--json"], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()


class Service:
    """`plantdispatch run` on a copy of the site, with a cycle every second."""

    def __init__(self, folder, endpoint, more=""):
        self.site, self._port = copy_of_site(folder), free_port()
        self.file = self.site / "service.toml"
        text = self.file.read_text().replace("opc.tcp://127.0.0.1:4840", endpoint)
        self.file.write_text(text.replace(":8080", f":{self._port}").replace('"15min"', '"1s"') + more)

    @contextmanager
    def running(self):
        with _process("run", self.file) as self._process:
            wait_for(self._answers, "the dashboard")
            yield self
            self._process.terminate()
            self.summary = json.load(self._process.stdout)

    def ask(self, route, body=None):
        """The JSON or the text of the answer. A body is posted."""
        url = f"http://127.0.0.1:{self._port}{'' if route.startswith('/') else '/api/v1/'}{route}"
        data = None if body is None else json.dumps(body).encode()
        request = Request(url, data, {"Content-Type": "application/json"})
        with build_opener(ProxyHandler({})).open(request, timeout=60) as answer:
            is_json = answer.headers.get_content_type() == "application/json"
            return json.load(answer) if is_json else answer.read().decode("utf-8-sig")

    def _answers(self):
        assert self._process.poll() is None, "the service has ended"
        try:
            return self.ask("plant")
        except OSError:
            return None


class _Influx(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.lines += self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()
        self.do_GET()

    def do_GET(self):
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def influx_stand_in():
    """The service file's table for it, and the lines that it has been sent."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Influx) as server:
        server.lines = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}"
            yield f'\n[influxdb]\nurl = "{url}"\nversion = 1\ndatabase = "plant"\n', server.lines
        finally:
            server.shutdown()


def _influx_names(lines):
    found = set()
    for line in lines:
        series, fields, _ = re.sub(r'\\.|"(?:\\.|[^"\\])*"', "", line).split(" ")
        measurement, *tags = series.split(",")
        found |= {f"{measurement} tag {tag.partition('=')[0]}" for tag in tags}
        found |= {f"{measurement} field {field.partition('=')[0]}" for field in fields.split(",")}
    return found


def of_service(folder):
    """The routes, InfluxDB's names, and the commands that need a server."""
    with READINGS.open() as file:
        tags = {
            name: float(value) for name, value in list(csv.DictReader(file))[10].items() if name != "time"
        }
    kept = {"valid": False, "beat": False, "target": 6.0}
    tags |= {"enable": True} | {name: {"value": value, "writable": "kept"} for name, value in kept.items()}
    with OpcUaServer() as server, influx_stand_in() as (table, lines):
        server.start(tags)
        service = Service(folder, server.endpoint, table)
        with service.running():
            for number in (1, 7):  # the decline and the override leave no move to show
                service.ask(f"actions/{number}/end", {"who": "Board"})
            wait_for(lambda: service.ask("state")["moves"], "advice with a move")
            found = _of_routes(service)
            wait_for(lambda: any('status="withheld"' in line for line in lines), "the journal's cycles")
        service.file.write_text(service.file.read_text().removesuffix(table))
        return found | {
            "influxdb": _influx_names(lines),
            "run": key_paths(service.summary),
            "browse": key_paths(cli_json("browse", server.endpoint)),
            "check --connect": key_paths(cli_json("check", service.file, "--connect")),
        }


def _of_routes(service):
    routes = ["state", "live", "plant", "diagram", "schedule", "series", "savings", "health", "actions"]
    routes += ["session", "/healthz", f"trends?{SIGNALS}&{SPAN}", f"savings/history?{SPAN}"]
    found = {f"GET {route.partition('?')[0]}": key_paths(_patiently(service, route)) for route in routes}
    for route in (f"trends.csv?{SIGNALS}&{SPAN}", f"savings/history.csv?{SPAN}"):
        found[f"GET {route.partition('?')[0]}"] = _columns(service.ask(route))
    found["POST what-if"] = key_paths(service.ask("what-if", {"inputs": {"gt.available": 0}}))
    found["GET /metrics"] = set(re.findall(r"^# TYPE (plantdispatch_\w+)", service.ask("/metrics"), re.M))
    document = service.ask("openapi.json")
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            found[f"schema of {method.upper()} {route}"] = _of_operation(operation, document)
    return found


def _patiently(service, route):
    """On a busy machine the advice may be stale for a moment."""

    def answer():
        try:
            return [service.ask(route)]
        except OSError:
            return None

    return wait_for(answer, route)[0]


def _of_operation(operation, document):
    """The schema also names the keys of lists that happen to be empty, and of requests."""
    parts = {status: part for status, part in operation["responses"].items() if status.startswith("2")}
    found = {f"parameter {parameter['name']}" for parameter in operation.get("parameters", [])}
    found |= {f"status {status}" for status in parts}
    for name, part in (parts | {"request": operation.get("requestBody", {})}).items():
        schema = part.get("content", {}).get("application/json", {}).get("schema", {})
        found |= _schema_paths(schema, document["components"]["schemas"], name)
    return found


def _schema_paths(schema, named, path):
    if not isinstance(schema, dict):
        return set()
    if "$ref" in schema:
        return _schema_paths(named[schema["$ref"].rpartition("/")[2]], named, path)
    keys = [(f"{path}/{key}", inner) for key, inner in schema.get("properties", {}).items()]
    inner = [(path, each) for word in ("anyOf", "oneOf", "allOf") for each in schema.get(word, [])]
    inner += [(f"{path}[]", schema.get("items")), (f"{path}/*", schema.get("additionalProperties"))]
    return {key for key, _ in keys}.union(*(_schema_paths(each, named, key) for key, each in keys + inner))
