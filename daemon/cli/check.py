"""`plantdispatch check`."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plantdispatch.daemon.cli.options import HistoryChoices, option, with_option_groups
from plantdispatch.daemon.cli.output import (
    EXIT_BAD_INPUT,
    EXIT_FAILED,
    JsonFlag,
    print_json,
    report_error,
    warn,
)
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.app.connection_check import Finding
    from plantdispatch.daemon.history.options import ReadOptions
    from plantdispatch.models.plant.description import Plant

_SERVICE_KEYS = {"plant", "opcua", "interval", "state_dir", "influxdb", "dashboard"}


@dataclass(frozen=True)
class _HistoryCheck:
    """What was found in the history files."""

    published: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: InputError | None = None  # why a replay would refuse them


@with_option_groups
def check(
    history: HistoryChoices,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A plant file or a service file.")],
    data: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DATA]...", help="History files, to see how they are read."),
    ] = None,
    diagram: Annotated[Path | None, option("FILE.svg", "Draw the plant's buses and units here.")] = None,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also read every tag and try InfluxDB. Writes nothing.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Validate a plant or service file, and show how history files are read and what their meters settle.

    Without history, the plant is also solved once at its defaults.
    """
    from plantdispatch.models.base.files import read_toml
    from plantdispatch.models.dispatch.review import review

    keys = read_toml(file).keys()
    is_service = "buses" not in keys and not _SERVICE_KEYS.isdisjoint(keys)
    if "kind" in keys and "buses" not in keys:
        raise InputError(f"{file}: is a study file, which `plantdispatch study` checks as it runs")
    if connect and not is_service:
        raise InputError(f"--connect: {file} is a plant file; give the service file that names the servers")
    if diagram and diagram.suffix.casefold() != ".svg":
        raise InputError(f"--diagram {diagram}: name an .svg file, which any browser opens")
    if not data and history != HistoryChoices():
        raise InputError("the options for reading history need the files: check FILE DATA...")
    options = history.read_options()
    plant, findings = _service(file, connect) if is_service else (_plant(file), [])
    if diagram:
        _draw(plant, diagram)
    records = _history(plant, data, options) if data else _HistoryCheck()
    warnings = [*_file_notes(plant), *([*plant.warnings, *records.warnings] if data else review(plant))]
    kind = "service" if is_service else "plant"
    counts = {
        key: len(getattr(plant, key)) for key in ("inputs", "buses", "units", "markets", "stores", "tags")
    }
    sound = all(finding.ok for finding in findings) and not records.error
    warn(warnings)
    if as_json:
        connections = [asdict(finding) for finding in findings]
        about = {"ok": sound, "kind": kind, "name": plant.name, "plant_version": plant.version}
        print_json(
            about
            | counts
            | {"signals": list(plant.signals), "warnings": warnings, "connections": connections}
            | records.published
            | ({"diagram": str(diagram)} if diagram else {})
            | ({"error": str(records.error)} if records.error else {})
        )
    else:
        listed = ", ".join(f"{key} {count}" for key, count in counts.items())
        rows = [["ok" if finding.ok else "FAILED", finding.subject, finding.detail] for finding in findings]
        print("\n".join([f"{file}: a valid {kind} file for {plant.name} ({listed})", *columns(rows, "<<<")]))
        for line in [*records.lines, *["", f"Wrote {diagram}"] * bool(diagram)]:
            print(line)
    if records.error:
        report_error(records.error, as_json=False)
        raise typer.Exit(EXIT_BAD_INPUT)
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


def _draw(plant: "Plant", path: Path) -> None:
    from plantdispatch.daemon.commissioning.drawing import draw_plant
    from plantdispatch.daemon.support.output_files import replacing

    with replacing(path) as file:
        file.write(draw_plant(plant))


def _history(plant: "Plant", data: list[Path], options: "ReadOptions") -> _HistoryCheck:
    from plantdispatch.daemon.cli.check_text import history_lines
    from plantdispatch.daemon.commissioning.metering import review_metering
    from plantdispatch.daemon.commissioning.records import records_of
    from plantdispatch.daemon.history.snapshots import read_history
    from plantdispatch.models.base.time import moment_of
    from plantdispatch.models.spec.tags import signal_of

    try:
        history, error = read_history(plant, data, options), None
    except InputError as refusal:  # what the files do hold helps to find what they lack
        history, error = read_history(plant, data, replace(options, partial=True)), refusal
    records = records_of(history)
    read = {signal_of(record.signal) for record in records if record.good_share}
    for name, calculation in plant.calculated.items():
        read |= {name} if read.issuperset(set(calculation.parts) - set(plant.tariffs)) else set()
    given = {*read, *map(signal_of, history.series), *plant.tariffs, *plant.calculated}
    absent, metering = [name for name in plant.inputs if name not in given], review_metering(plant, read)
    start, end = (moment_of(int(history.edges[at])).astimezone(plant.timezone) for at in (0, -1))
    period = {"start": start, "end": end, "intervals": len(history)}
    found = {"columns": list(map(asdict, records)), "unused_columns": history.unused, "absent_inputs": absent}
    doubts = [f"{record.signal} {doubt}" for record in records for doubt in record.doubts]
    return _HistoryCheck(
        {"history": period | found, "metering": asdict(metering)},
        history_lines(history, records, absent, metering),
        history.notes + doubts,
        error,
    )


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
