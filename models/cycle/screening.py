"""Which readings a cycle may use, and whether they are enough."""

from dataclasses import dataclass

from plantdispatch.models.cycle.records import Snapshot
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.inputs import reading_fault

_MOST_FAULTS_NAMED = 5


@dataclass(frozen=True)
class Screened:
    measured: dict[str, float]
    faults: dict[str, str]
    holds: dict[str, float]
    warnings: list[str]
    reason: str | None  # why advice must be withheld


def screen(plant: Plant, snapshot: Snapshot) -> Screened:
    measured, faults = {}, dict(snapshot.faults)
    for name, value in snapshot.readings.items():
        if name in plant.signals and name not in faults:
            if fault := reading_fault(plant, name, value):
                faults[name] = fault
            else:
                measured[name] = value
    warnings = []
    for name, spec in plant.inputs.items():
        if name in measured or name in faults:
            continue
        if spec.default is None:
            faults[name] = "has no tag, no column and no default"
        else:
            warnings.append(f"{name} has no tag or column; its default of {spec.default:g} is used")
    holds = {name: value for name, value in snapshot.holds.items() if name in plant.decisions}
    gone = (name for name in snapshot.holds if name not in holds)
    warnings += [f"the hold on {name} is ignored: the plant file has no such decision" for name in gone]
    needed = [
        name
        for name in faults
        if name in plant.signals and plant.signals[name].role in ("input", "available")
    ]
    return Screened(measured, faults, holds, warnings, _reason(needed, faults) if needed else None)


def _reason(needed: list[str], faults: dict[str, str]) -> str:
    by_cause: dict[str, list[str]] = {}
    for name in needed:
        by_cause.setdefault(faults[name], []).append(name)
    return "; ".join(f"{_listed(names)}: {cause}" for cause, names in by_cause.items())


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_FAULTS_NAMED
    return ", ".join(names[:_MOST_FAULTS_NAMED]) + (f" and {more} more" if more > 0 else "")
