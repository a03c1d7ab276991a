"""A starter folder for a kind of site: a plant file, a service file, and a simulated export."""

import csv
import io
from datetime import UTC, date, datetime, time
from importlib.resources import files
from pathlib import Path

from plantdispatch.daemon.app.json_schema import write_schemas
from plantdispatch.daemon.simulator.faults import load_faults
from plantdispatch.daemon.simulator.model import SimulatedPlant
from plantdispatch.daemon.simulator.server import Transmitters
from plantdispatch.daemon.support.output_files import replacing
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.files import read_text
from plantdispatch.models.base.time import HOUR
from plantdispatch.models.plant.loader import load_plant

_CONFIG = Path(str(files("plantdispatch.config")))
# Each kind's plant file, and its days of history: fewer where a row takes longer to replay.
_PLANTS = {
    "boiler-house": ("starters/boiler-house/plant.toml", 7),
    "gas-turbine-chp": ("starters/gas-turbine-chp/plant.toml", 7),
    "steam-turbines": ("starters/steam-turbines/plant.toml", 7),
    "refinery": ("plants/refinery.toml", 2),
    "campus": ("plants/campus-cooling.toml", 2),
}
_HISTORY = "history.csv"
_HISTORY_ENDS = date(2026, 12, 24)  # fixed, so that every reader of the tutorial gets the same sample


def write_starter(kind: str, folder: Path) -> list[Path]:
    """Write a kind of site's files, and return their paths. Raises InputError rather than overwrite one."""
    if kind not in _PLANTS:
        raise InputError(f"KIND: '{kind}' is no kind of site; {suggestion(kind, _PLANTS)}")
    example, days = _PLANTS[kind]
    source, faults = _CONFIG / example, _CONFIG / "faults" / f"{kind}.toml"
    texts = {
        "plant.toml": f"#:schema schemas/plant.schema.json\n{read_text(source)}",
        "site.toml": f"#:schema schemas/service.schema.json\n{read_text(_CONFIG / 'starters/site.toml')}",
    }
    if (tags := source.with_name("tags.csv")).is_file():
        texts |= {tags.name: read_text(tags), "tag-list.csv": _tag_list(read_text(tags))}
    if taken := [name for name in (*texts, _HISTORY) if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]}: exists already, and is left as it is; name another folder")
    plant = load_plant(source)
    model = SimulatedPlant(plant, faults=load_faults(faults, plant) if faults.is_file() else None)
    end = datetime.combine(_HISTORY_ENDS, time(), plant.timezone).astimezone(UTC)
    texts[_HISTORY] = _export(model, [end - hours * HOUR for hours in range(24 * days, 0, -1)])
    for name, text in texts.items():
        with replacing(folder / name) as file:
            file.write(text)
    return [*(folder / name for name in texts), *write_schemas(folder / "schemas").values()]


def _export(model: SimulatedPlant, hours: list[datetime]) -> str:
    """Return those hours, run without advice, as a historian's CSV file with a column for each tag."""
    plant, transmitters = model.plant, Transmitters(model.plant)
    rows = {hour: transmitters.raw(model.step(hour, lasting=HOUR), hours=1) for hour in hours}
    signals = [signal for signal in rows[hours[0]] if signal in plant.tags]
    return _csv(
        [
            ["Synthetic sample from the plantdispatch simulator"],
            ["Time", *(plant.tags[signal].column or signal for signal in signals)],
            *(
                [
                    hour.astimezone(plant.timezone).isoformat(" "),
                    *(f"{row[signal]:.6g}" for signal in signals),
                ]
                for hour, row in rows.items()
            ),
        ]
    )


def _tag_list(sheet: str) -> str:
    """Return a tags sheet as a control system would list it, without the signals, for `map` to work from."""
    rows = csv.DictReader(io.StringIO(sheet))
    listed = sorted([row["column"], row["description"], row["unit"], row["node"]] for row in rows)
    return _csv([["Name", "Description", "Unit", "Node"], *listed])


def _csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
