"""Which readings a cycle may use, and whether they are enough."""

from dataclasses import dataclass

from plantdispatch.models.cycle.readings import Reading, WithReadings, checked
from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant

_MOST_FAULTS_NAMED = 5


@dataclass(frozen=True)
class Screened(WithReadings):
    readings: dict[str, Reading]
    holds: dict[str, float]
    warnings: list[str]
    reason: str | None  # why advice must be withheld


def screen(plant: Plant, snapshot: Snapshot) -> Screened:
    readings = {
        name: checked(plant, name, x) for name, x in snapshot.readings.items() if name in plant.signals
    }
    warnings = []
    for name, spec in plant.inputs.items():
        if name in readings or name in plant.parts_only or name in plant.mixes.values():
            continue
        if spec.default is None:
            readings[name] = Reading.bad("has no tag, no column and no default")
        else:
            warnings.append(f"{name} has no tag or column; its default of {spec.default:g} is used")
    holds = {name: value for name, value in snapshot.holds.items() if name in plant.decisions}
    gone = (name for name in snapshot.holds if name not in holds)
    warnings += [f"the hold on {name} is ignored: the plant file has no such decision" for name in gone]
    faults = {name: x.fault or "has no value" for name, x in readings.items() if x.value is None}
    needed = [name for name in faults if plant.signals[name].role in ("input", "available")]
    needed = [name for name in needed if name not in plant.parts_only]
    return Screened(readings, holds, warnings, _reason(needed, faults) if needed else None)


def _reason(needed: list[str], faults: dict[str, str]) -> str:
    by_cause: dict[str, list[str]] = {}
    for name in needed:
        by_cause.setdefault(faults[name], []).append(name)
    return "; ".join(f"{_listed(names)}: {cause}" for cause, names in by_cause.items())


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_FAULTS_NAMED
    return ", ".join(names[:_MOST_FAULTS_NAMED]) + (f" and {more} more" if more > 0 else "")
