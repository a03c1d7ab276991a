"""Service files to checked settings."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from plantdispatch.daemon.forecasting.horizon_builder import LONGEST_HORIZON
from plantdispatch.daemon.influx.settings import InfluxSettings, InfluxTable
from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.notices.settings import NoticeSettings, NoticesTable
from plantdispatch.daemon.opcua.security.credentials import check_files
from plantdispatch.daemon.opcua.settings import OpcUaSettings
from plantdispatch.daemon.service.conditioning import SignalConditioner
from plantdispatch.daemon.service.settings import LoopSettings
from plantdispatch.daemon.support.paths import beside, read_secret, secret_beside
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.daemon.writeback.settings import WriteBackSettings
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import Table, read_toml, validate
from plantdispatch.models.base.time import Duration
from plantdispatch.models.cycle.fallbacks import Fallbacks
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.loader import load_plant


class ServiceFile(Table):
    format: Literal[1]
    plant: str
    interval: Duration = timedelta(seconds=60)
    horizon: Duration | None = None
    solve_timeout: Duration | None = None
    state_dir: str = "state"
    opcua: OpcUaSettings
    influxdb: InfluxTable | None = None
    dashboard: DashboardSettings = Field(default_factory=DashboardSettings)
    journal: JournalSettings = Field(default_factory=JournalSettings)
    write_back: WriteBackSettings | None = None
    notices: NoticesTable | None = None

    @field_validator("interval", "solve_timeout")
    @classmethod
    def _check_span(cls, span: timedelta) -> timedelta:
        if not timedelta(seconds=1) <= span <= timedelta(days=1):
            raise ValueError('must be "1s" or more, and "24h" at most')
        return span

    @field_validator("horizon")
    @classmethod
    def _check_horizon(cls, span: timedelta) -> timedelta:
        if span > LONGEST_HORIZON:
            raise ValueError(f'must be "{LONGEST_HORIZON.days}d" at most')
        return span


@dataclass(frozen=True)
class Service(LoopSettings):
    """A checked service file, with the plant and the secrets that it names."""

    source: Path
    state_dir: Path
    opcua: OpcUaSettings
    dashboard: DashboardSettings
    journal: JournalSettings
    notices: NoticeSettings | None = None

    def read_plant_again(self) -> Plant:
        """Raises InputError if the plant file is now bad, or no longer suits this service."""
        return _load_live_plant(self.source, Path(self.plant.source), self.opcua, self.write_back)


def load_service(path: str | Path) -> Service:
    """Read and check a service file and all that it names. Raises InputError with file, key and remedy."""
    path = Path(path)
    file = read_service_file(path)
    opcua = opcua_settings(path, file)
    return Service(
        source=path,
        plant=_load_live_plant(path, beside(path, "plant", file.plant), opcua, file.write_back),
        interval=file.interval,
        state_dir=beside(path, "state_dir", file.state_dir),
        opcua=opcua,
        dashboard=_dashboard_settings(path, file.dashboard),
        journal=file.journal,
        influxdb=_influx_settings(path, file.influxdb) if file.influxdb else None,
        write_back=file.write_back,
        notices=file.notices.read(path) if file.notices else None,
        horizon=file.horizon,
        solve_timeout=file.solve_timeout,
    )


def read_service_file(path: Path) -> ServiceFile:
    """The file alone, without those that it names."""
    document = read_toml(path)
    if "buses" in document:
        raise InputError(f'{path}: is a plant file; give a service file that has plant = "{path.name}"')
    return validate(ServiceFile, document, path)


def opcua_settings(path: Path, file: ServiceFile) -> OpcUaSettings:
    settings = file.opcua.located(path)
    if settings.is_secure:
        try:
            check_files(settings)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return settings


def _load_live_plant(
    path: Path, plant_path: Path, opcua: OpcUaSettings, write_back: WriteBackSettings | None
) -> Plant:
    try:
        plant = load_plant(plant_path)
        Fallbacks(plant)
        supplied = {*SignalConditioner(plant).nodes, *plant.tariffs}
    except InputError as error:
        raise InputError(f"{error}\n{path}: plant: '{plant_path.name}' cannot be used") from None
    faults = [
        f"{plant_path}: inputs.{signal}: the service has no value for it; give tags.{signal} a node, "
        "or the input a default"
        for signal, spec in plant.inputs.items()
        if spec.default is None and signal not in supplied
    ]
    if write_back:
        faults += [f"{path}: {fault}" for fault in write_back.faults_for(plant, opcua.heartbeat)]
    if faults:
        raise InputError("\n".join(faults))
    return plant


def _dashboard_settings(path: Path, table: DashboardSettings) -> DashboardSettings:
    secrets = {
        key: str(secret_beside(path, f"dashboard.{key}", name).absolute())
        for key in ("users_file", "private_key")
        if (name := getattr(table, key))
    }
    return table.model_copy(update=secrets).checked(path)


def _influx_settings(path: Path, table: InfluxTable) -> InfluxSettings:
    key, secret, authority = "password_file" if table.uses_1x_api else "token_file", None, None
    if name := getattr(table, key):
        file = secret_beside(path, f"influxdb.{key}", name)
        # A token goes into an HTTP header as it is.
        secret = read_secret(file, f"{path}: influxdb.{key}", ascii_only=not table.uses_1x_api)
    if table.ca_file and not (authority := beside(path, "influxdb.ca_file", table.ca_file)).is_file():
        raise InputError(f"{path}: influxdb.ca_file: {authority} is not a file")
    return InfluxSettings(table, secret, authority)
