"""A cycle and its snapshot, split into signal values and the remaining details, and joined again."""

import json
import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from plantdispatch.daemon.journal.codec import CYCLE, SNAPSHOT
from plantdispatch.models.cycle.readings import Reading, from_meters
from plantdispatch.models.cycle.records import Cycle, Snapshot

Groups = dict[str, dict[str, float]]  # kind to name to number
_OF_SOLUTION = {"recommended": "values", "marginal_price": "marginal_prices"}
_FIGURE = "figure"  # the kind of costs, savings and the like
_SOLVER = "solver"
_MOST_LIMITS = 10
_SHARED = ("time", "hours", "holds")


@dataclass(frozen=True)
class Parts:
    groups: Groups
    details: bytes  # JSON


def abridged(cycle: Cycle) -> Cycle:
    """Without the bulk that no audit needs and replay works out again: the schedule above all."""
    suspects = {name: check for name, check in cycle.savings.meters.items() if check.suspect}
    solution = cycle.solution and replace(cycle.solution, limits=cycle.solution.limits[:_MOST_LIMITS])
    moves = [replace(move, response=[]) for move in cycle.moves]
    savings = replace(cycle.savings, meters=suspects)
    return replace(cycle, solution=solution, schedule=[], savings=savings, moves=moves)


def split(cycle: Cycle, snapshot: Snapshot | None) -> Parts:
    """Return the numbers by kind, and the rest as JSON. A plain measurement is among the numbers alone."""
    others = {name: x for name, x in cycle.readings.items() if not _is_plain(x)}
    whole = CYCLE.dump(replace(abridged(cycle), readings=others))
    given = _snapshot_details(snapshot, cycle, whole) if snapshot else None
    groups = {"measured": _take_numbers(cycle.measured), "input": _take_numbers(whole["inputs"])}
    if solution := whole["solution"]:
        groups |= {kind: _take_numbers(solution[key]) for kind, key in _OF_SOLUTION.items()}
    groups[_FIGURE] = _take_numbers(whole["savings"])
    groups["rate"] = _take_numbers(
        {f"{name}_per_hour": x for name, x in whole["rates"].items()}
    )  # for trends
    groups[_SOLVER] = {"solve_seconds": whole.pop("solve_seconds")}
    if solution and solution["gap"] is not None and math.isfinite(solution["gap"]):
        groups[_SOLVER]["gap"] = solution.pop("gap")
    return Parts(groups, json.dumps({"cycle": whole, "snapshot": given}, separators=(",", ":")).encode())


def cycle_of(parts: Parts) -> Cycle:
    """Raises RecordError."""
    cycle = CYCLE.load(_joined(json.loads(parts.details)["cycle"], parts.groups))
    return replace(cycle, readings=from_meters(parts.groups.get("measured", {})) | cycle.readings)


def snapshot_of(parts: Parts, cycle: Cycle) -> Snapshot | None:
    """Return the snapshot stored with `cycle`, if there is one. Raises RecordError."""
    details = json.loads(parts.details)
    if (given := details["snapshot"]) is None:
        return None
    stored, unread = details["cycle"], set(given.pop("unread"))
    given = {key: stored[key] for key in _SHARED} | given
    given["outlook"] = _periods(given["outlook"], datetime.fromisoformat(given["time"]))
    shared = {name: x for name, x in cycle.readings.items() if name not in unread}
    if "version" not in given:  # version 1 shared three mappings with its cycle
        values = {name: x for name, x in cycle.used.items() if name not in unread} | given["readings"]
        given = {key: stored[key] for key in ("faults", "substitutions")} | given | {"readings": values}
        shared = {}
    snapshot = SNAPSHOT.load(given)
    return replace(snapshot, readings=shared | snapshot.readings)


def _is_plain(reading: Reading) -> bool:
    return reading.value is not None and math.isfinite(reading.value) and reading == Reading(reading.value)


def _take_numbers(fields: dict[str, Any]) -> dict[str, float]:
    numbers = {
        name: value for name, value in fields.items() if type(value) in (float, int) and math.isfinite(value)
    }
    for name in numbers:
        del fields[name]
    return numbers


def _joined(cycle: dict[str, Any], groups: Groups) -> dict[str, Any]:
    cycle["inputs"] |= groups.get("input", {})
    if "version" not in cycle:  # version 1 kept stand-ins among the measurements
        cycle["measured"] |= groups.get("measured", {})
    solver = groups.get(_SOLVER, {})
    cycle["solve_seconds"] = solver.get("solve_seconds", 0.0)
    if solution := cycle["solution"]:
        solution.setdefault("gap", solver.get("gap"))
        for kind, key in _OF_SOLUTION.items():
            solution[key] |= groups.get(kind, {})
    cycle["savings"] |= groups.get(_FIGURE, {})
    return cycle


def _snapshot_details(snapshot: Snapshot, cycle: Cycle, stored: dict[str, Any]) -> dict[str, Any]:
    """Return only what the cycle does not say already."""
    own = {name: x for name, x in snapshot.readings.items() if cycle.readings.get(name) != x}
    whole = SNAPSHOT.dump(replace(snapshot, readings=own))
    given = {key: value for key, value in whole.items() if key not in _SHARED or value != stored[key]}
    given["unread"] = [name for name in cycle.readings if name not in snapshot.readings]
    for period, later in zip(whole["outlook"], snapshot.outlook, strict=True):
        period["time"] = (later.time - snapshot.time).total_seconds()
    given["outlook"] = _columns(whole["outlook"])
    return given


def _columns(periods: list[dict[str, Any]]) -> dict[str, Any]:
    """A list for each key and each input, so that no name is repeated."""
    names = dict.fromkeys(name for period in periods for name in period["inputs"])
    columns: dict[str, Any] = {key: [period[key] for period in periods] for key in (periods or [{}])[0]}
    return columns | {"inputs": {name: [period["inputs"].get(name) for period in periods] for name in names}}


def _periods(columns: dict[str, Any], start: datetime) -> list[dict[str, Any]]:
    return [
        {key: column[row] for key, column in columns.items() if key != "inputs"}
        | {
            "time": start + timedelta(seconds=seconds),
            "inputs": {
                name: values[row] for name, values in columns["inputs"].items() if values[row] is not None
            },
        }
        for row, seconds in enumerate(columns.get("time", []))
    ]
