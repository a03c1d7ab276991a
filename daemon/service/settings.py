"""Service files to checked settings."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from plantdispatch.daemon.influx.settings import InfluxSettings, InfluxTable, read_secret
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.daemon.web.listening import Address
from plantdispatch.models.durations import Duration
from plantdispatch.models.errors import InputError
from plantdispatch.models.files import Table, read_toml, validate
from plantdispatch.models.plant.conversion import conversion_for
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import load_plant


class DashboardSettings(Table):
    listen: str = "127.0.0.1:8080"


class ServiceFile(Table):
    format: Literal[1]
    plant: str
    interval: Duration = timedelta(seconds=60)
    solve_timeout: Duration | None = None
    state_dir: str = "state"
    opcua: OpcUaSettings
    influxdb: InfluxTable | None = None
    dashboard: DashboardSettings = Field(default_factory=DashboardSettings)

    @field_validator("interval", "solve_timeout")
    @classmethod
    def _check_span(cls, span: timedelta) -> timedelta:
        if not timedelta(seconds=1) <= span <= timedelta(days=1):
            raise ValueError('must be "1s" or more, and "24h" at most')
        return span


@dataclass(frozen=True)
class Service:
    plant: Plant
    interval: timedelta
    state_dir: Path
    opcua: OpcUaSettings
    dashboard: DashboardSettings
    influxdb: InfluxSettings | None = None
    solve_timeout: timedelta | None = None

    @property
    def solver_deadline(self) -> timedelta:
        """How long a cycle may be worked on before its solver is killed."""
        usual = min(max(0.75 * self.interval, timedelta(seconds=20)), timedelta(minutes=2))
        return self.solve_timeout or usual


def load_service(path: str | Path) -> Service:
    """Read and check a service file and its plant. Raises InputError naming the file, key and remedy."""
    path = Path(path)
    document = read_toml(path)
    if "buses" in document:
        raise InputError(f'{path}: is a plant file; give a service file that has plant = "{path.name}"')
    file = validate(ServiceFile, document, path)
    Address.on_loopback(file.dashboard.listen, f"{path}: dashboard.listen")
    return Service(
        plant=_load_live_plant(path, file.plant),
        interval=file.interval,
        state_dir=_beside(path, "state_dir", file.state_dir),
        opcua=file.opcua,
        dashboard=file.dashboard,
        influxdb=_influx_settings(path, file.influxdb) if file.influxdb else None,
        solve_timeout=file.solve_timeout,
    )


def _beside(path: Path, key: str, name: str) -> Path:
    if not name or not name.isprintable():
        raise InputError(f"{path}: {key}: {name!r} is not a path; write / between folders")
    return path.parent / name


def _load_live_plant(path: Path, name: str) -> Plant:
    plant_path = _beside(path, "plant", name)
    try:
        plant = load_plant(plant_path)
    except InputError as error:
        raise InputError(f"{error}\n{path}: plant: {name!r} cannot be used") from None
    tagged = {signal for signal, tag in plant.tags.items() if tag.node}
    for signal in sorted(tagged):
        conversion_for(plant, signal)  # so that `check` reports a unit that cannot be converted
    faults = [
        f"{plant_path}: inputs.{signal}: the service has no value for it; give tags.{signal} a node, "
        "or the input a default"
        for signal, spec in plant.inputs.items()
        if spec.default is None and signal not in tagged
    ]
    if faults:
        raise InputError("\n".join(faults))
    return plant


def _influx_settings(path: Path, table: InfluxTable) -> InfluxSettings:
    key = "password_file" if table.uses_1x_api else "token_file"
    if not (name := getattr(table, key)):
        return InfluxSettings(table)
    place = f"influxdb.{key}"
    return InfluxSettings(table, read_secret(_beside(path, place, name), f"{path}: {place}"))
