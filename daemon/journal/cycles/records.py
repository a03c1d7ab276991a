"""A cycle and its snapshot, split into signal values and the remaining details, and joined again."""

import json
import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from plantdispatch.daemon.journal.codec import CYCLE, SNAPSHOT
from plantdispatch.daemon.journal.cycles.slots import Groups
from plantdispatch.models.cycle.records import Cycle, Snapshot

_OF_CYCLE = {"measured": "measured", "input": "inputs"}
_OF_SOLUTION = {"recommended": "values", "marginal_price": "marginal_prices"}
_FIGURE = "figure"  # the kind of costs, savings and the like
_SOLVER = "solver"
_MOST_LIMITS = 10
_SHARED = ("time", "hours", "faults", "holds", "substitutions")


@dataclass(frozen=True)
class Parts:
    groups: Groups
    details: bytes  # JSON


def abridged(cycle: Cycle) -> Cycle:
    """Without the bulk that no audit needs and replay works out again: the schedule above all."""
    suspects = {name: check for name, check in cycle.savings.meters.items() if check.suspect}
    solution = cycle.solution and replace(cycle.solution, limits=cycle.solution.limits[:_MOST_LIMITS])
    return replace(cycle, solution=solution, schedule=[], savings=replace(cycle.savings, meters=suspects))


def split(cycle: Cycle, snapshot: Snapshot | None) -> Parts:
    whole = CYCLE.dump(abridged(cycle))
    given = _snapshot_details(snapshot, whole) if snapshot else None
    groups = {kind: _take_numbers(whole[key]) for kind, key in _OF_CYCLE.items()}
    if solution := whole["solution"]:
        groups |= {kind: _take_numbers(solution[key]) for kind, key in _OF_SOLUTION.items()}
    groups[_FIGURE] = _take_numbers(whole["savings"])
    groups[_SOLVER] = {"solve_seconds": whole.pop("solve_seconds")}
    if solution and solution["gap"] is not None and math.isfinite(solution["gap"]):
        groups[_SOLVER]["gap"] = solution.pop("gap")
    return Parts(groups, json.dumps({"cycle": whole, "snapshot": given}, separators=(",", ":")).encode())


def cycle_of(parts: Parts) -> Cycle:
    return CYCLE.load(_joined(json.loads(parts.details)["cycle"], parts.groups))


def snapshot_of(parts: Parts) -> Snapshot | None:
    """None if the cycle was committed without one."""
    details = json.loads(parts.details)
    if (given := details["snapshot"]) is None:
        return None
    cycle = _joined(details["cycle"], parts.groups)
    unread = set(given.pop("unread"))
    readings = {name: value for name, value in cycle["measured"].items() if name not in unread}
    given["readings"] = readings | given["readings"]
    given["outlook"] = _periods(given["outlook"], datetime.fromisoformat(given.get("time", cycle["time"])))
    return SNAPSHOT.load({key: cycle[key] for key in _SHARED} | given)


def _take_numbers(fields: dict[str, Any]) -> dict[str, float]:
    numbers = {
        name: value for name, value in fields.items() if type(value) in (float, int) and math.isfinite(value)
    }
    for name in numbers:
        del fields[name]
    return numbers


def _joined(cycle: dict[str, Any], groups: Groups) -> dict[str, Any]:
    for kind, key in _OF_CYCLE.items():
        cycle[key] |= groups.get(kind, {})
    solver = groups.get(_SOLVER, {})
    cycle["solve_seconds"] = solver.get("solve_seconds", 0.0)
    if solution := cycle["solution"]:
        solution.setdefault("gap", solver.get("gap"))
        for kind, key in _OF_SOLUTION.items():
            solution[key] |= groups.get(kind, {})
    cycle["savings"] |= groups.get(_FIGURE, {})
    return cycle


def _snapshot_details(snapshot: Snapshot, cycle: dict[str, Any]) -> dict[str, Any]:
    """Only what the cycle does not say already."""
    whole, measured = SNAPSHOT.dump(snapshot), cycle["measured"]
    given = {key: value for key, value in whole.items() if key not in _SHARED or value != cycle[key]}
    given["readings"] = {n: value for n, value in snapshot.readings.items() if measured.get(n) != value}
    given["unread"] = [name for name in measured if name not in snapshot.readings]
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
