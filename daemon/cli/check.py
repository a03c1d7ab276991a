"""`plantdispatch check`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plantdispatch.daemon.cli.output import EXIT_FAILED, JsonFlag, print_json, warn
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.app.connection_check import Finding
    from plantdispatch.models.plant.description import Plant

_SERVICE_KEYS = {"plant", "opcua", "interval", "state_dir", "influxdb", "dashboard"}


def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A plant file or a service file.")],
    connect: Annotated[
        bool, typer.Option("--connect", help="Also read every tag and try InfluxDB. Writes nothing.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Validate a plant or service file, and solve the plant once at its defaults."""
    from plantdispatch.models.base.files import read_toml
    from plantdispatch.models.dispatch.review import review

    keys = read_toml(file).keys()
    is_service = "buses" not in keys and not _SERVICE_KEYS.isdisjoint(keys)
    if "kind" in keys and "buses" not in keys:
        raise InputError(f"{file}: is a study file, which `plantdispatch study` checks as it runs")
    if connect and not is_service:
        raise InputError(f"--connect: {file} is a plant file; give the service file that names the servers")
    plant, findings = _service(file, connect) if is_service else (_plant(file), [])
    warnings, kind = [*_file_notes(plant), *review(plant)], "service" if is_service else "plant"
    counts = {
        key: len(getattr(plant, key)) for key in ("inputs", "buses", "units", "markets", "stores", "tags")
    }
    sound = all(finding.ok for finding in findings)
    warn(warnings)
    if as_json:
        connections = [asdict(finding) for finding in findings]
        about = {"ok": sound, "kind": kind, "name": plant.name, "plant_version": plant.version}
        print_json(
            about
            | counts
            | {"signals": list(plant.signals), "warnings": warnings, "connections": connections}
        )
    else:
        listed = ", ".join(f"{key} {count}" for key, count in counts.items())
        rows = [["ok" if finding.ok else "FAILED", finding.subject, finding.detail] for finding in findings]
        print("\n".join([f"{file}: a valid {kind} file for {plant.name} ({listed})", *columns(rows, "<<<")]))
    if not sound:
        raise typer.Exit(EXIT_FAILED)


def _plant(file: Path) -> "Plant":
    from plantdispatch.models.cycle.fallbacks import Fallbacks
    from plantdispatch.models.plant.conversion import conversion_for
    from plantdispatch.models.plant.loader import load_plant

    plant = load_plant(file)
    Fallbacks(plant)  # these two raise for a tag that does not suit its signal
    for signal in plant.tags:
        conversion_for(plant, signal)
    return plant


def _file_notes(plant: "Plant") -> list[str]:
    if not (plant.tariffs or plant.forecasts):
        return []
    from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder

    return HorizonBuilder(plant, None).check()


def _service(file: Path, connect: bool) -> tuple["Plant", list["Finding"]]:
    from plantdispatch.daemon.app.connection_check import check_connections
    from plantdispatch.daemon.app.settings import load_service

    service = load_service(file)
    return service.plant, check_connections(service) if connect else []
