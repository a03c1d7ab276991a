"""How records of earlier versions become today's.

A step names a field by its path as stored, such as `state.ledgers.books.*.schedule`, where `*` stands for
each item of a list or mapping. `released_fields.csv` lists the fields of each released version. A test fails
if one of them is renamed, removed or given another type with no step here.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

Json = dict[str, Any]
EACH = "*"


@dataclass(frozen=True)
class Rename:
    """The field at `path` is now called `name`."""

    path: str
    name: str


@dataclass(frozen=True)
class Rewrite:
    """The fields `replaced` of the objects at `path` are gone or have another form.

    `change` edits each such object in place. Without one, the fields are discarded.
    """

    path: str
    replaced: tuple[str, ...]
    change: Callable[[Json], None] | None = None


def _merge_readings(record: Json, values_key: str) -> None:
    """Turn three mappings by signal into one of readings. Version 1 did not mark a tariff's values."""
    readings: Json = {name: {"value": value} for name, value in record.pop(values_key).items()}
    for name, note in record.pop("substitutions").items():
        origin = next((origin for start, origin in _STAND_INS.items() if note.startswith(start)), "entered")
        readings[name] = readings.get(name, {"value": None}) | {"origin": origin, "note": note}
    faults = {name: {"value": None, "fault": fault} for name, fault in record.pop("faults").items()}
    record["readings"] = readings | faults


def _add_units(action: Json) -> None:
    """Version 1 gave the unit of a typed value only at the end of the action's text."""
    if action["kind"] in ("hold", "enter", "override"):
        for signal, value in action["values"].items():
            _, found, unit = action["text"].removeprefix(signal).partition(f" {value:g}")
            action["units"] = {signal: unit.strip()} if found else {}


_STAND_INS = {"its backup": "backup", "its last good": "held", "its fallback": "fallback"}

# The steps that lead to each version, in order. Never edit those of a version that has been released.
STEPS: dict[int, list[Rename | Rewrite]] = {
    2: [
        Rename("state.standing", "plant_state"),
        Rename("state.ledgers.books.*.standing", "plant_state"),
        Rewrite("action", (), _add_units),
        Rewrite("cycle", ("measured", "faults", "substitutions"), lambda it: _merge_readings(it, "measured")),
        Rewrite(
            "snapshot", ("readings", "faults", "substitutions"), lambda it: _merge_readings(it, "readings")
        ),
    ],
}
VERSION = max(STEPS)


def migrate(name: str, document: Json, version: int) -> None:
    """Bring the record `name` from `version` up to date, in place. Raises KeyError for a missing field."""
    for step in _steps_after(version):
        root, *keys = step.path.split(".")
        if root != name:
            continue
        if isinstance(step, Rename):
            for owner in _objects(document, keys[:-1]):
                owner[step.name] = owner.pop(keys[-1])
            continue
        for owner in _objects(document, keys):
            if step.change:
                step.change(owner)
            for key in () if step.change else step.replaced:
                del owner[key]


@cache
def required_fields(version: int) -> dict[str, str]:
    """Return today's path, and the type, of each released field that a record of `version` must have."""
    required = {}
    for line in files(__package__).joinpath("released_fields.csv").read_text().splitlines()[1:]:
        since, path, kind = line.split(",")
        if int(since) <= version and (today := _path_today(path, int(since))):
            required[today] = kind
    return required


def _steps_after(version: int) -> list[Rename | Rewrite]:
    return [step for number, steps in STEPS.items() if number > version for step in steps]


def _path_today(path: str, version: int) -> str | None:
    for step in _steps_after(version):
        if isinstance(step, Rewrite):
            if any(f"{path}.".startswith(f"{step.path}.{key}.") for key in step.replaced):
                return None
        elif f"{path}.".startswith(f"{step.path}."):
            path = f"{step.path.rpartition('.')[0]}.{step.name}{path.removeprefix(step.path)}"
    return path


def _objects(value: Any, keys: list[str]) -> Iterator[Json]:
    if value is None:
        return
    if not keys:
        yield value
    elif keys[0] == EACH:
        for item in value.values() if isinstance(value, dict) else value:
            yield from _objects(item, keys[1:])
    else:
        yield from _objects(value[keys[0]], keys[1:])
