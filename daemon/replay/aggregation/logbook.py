"""The advised operation through time. Beyond a few thousand intervals it is kept by the hour."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import nan
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.series import Floats
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import BusFlow, PlantEquations

_ROWS_KEPT_WHOLE = 4096
_BREAK_SECONDS = 3600
_START, _END, _HOUR, _MONTH, _HOURS, _FIRST_VALUE = range(6)


class LogColumn(NamedTuple):
    kind: Literal["signal", "price", "output", "intake", "demand"]
    name: str  # of a signal, a bus or a unit
    bus: str = ""  # of a unit's output or intake


@dataclass(frozen=True)
class Log:
    """A row for each solved interval, or hour. Times are POSIX seconds."""

    starts: Floats
    ends: Floats
    months: NDArray[np.int64]  # as in 202508
    hours: Floats  # times their weight
    means: dict[LogColumn, Floats]  # NaN where unknown

    def amount(self, column: LogColumn, rows: NDArray[np.bool_] | slice = slice(None)) -> float:
        return float(np.nansum(self.means[column][rows] * self.hours[rows]))


class Logbook:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._signals = [*plant.inputs, *plant.decisions, *(sig.level(name) for name in plant.stores)]
        self._equations = PlantEquations(plant)
        self._flows = dict(_flows(self._equations))
        self._rows: list[list[float]] = []
        self._folded: list[Floats] = []
        self._last: tuple[float, Mapping[str, float]] = (0.0, {})  # its end, and its values
        self._switches = {name: unit.on for name, unit in plant.units.items() if unit.form.switchable}
        self.starts = dict.fromkeys(plant.units, 0.0)

    def add(self, cycle: Cycle, local: datetime, weight: float) -> None:
        start = cycle.time.timestamp()
        end, (last_end, before) = start + cycle.hours * 3600, self._last
        before = before if start - last_end < _BREAK_SECONDS else {}
        values = cycle.solution.values if cycle.solution else before
        self._last = end, values
        if cycle.solution is None or not weight:
            return
        for name, switch in self._switches.items():
            if values[switch] > before.get(switch, 1) + 0.5:
                self.starts[name] += weight
        hour = start - local.minute * 60 - local.second - local.microsecond / 1e6
        known = cycle.inputs | dict(values)
        row = [start, end, round(hour), local.year * 100 + local.month, cycle.hours * weight]
        row += [known.get(name, nan) for name in self._signals]
        row += [cycle.solution.marginal_prices.get(bus, nan) for bus in self._plant.buses]
        row += [self._equations.amount(flow, known) or 0.0 for flow in self._flows.values()]
        self._rows.append(row)
        if len(self._rows) > _ROWS_KEPT_WHOLE:
            self._folded.append(_by_hour(np.array(self._rows)))
            self._rows.clear()

    def log(self) -> Log:
        columns = [LogColumn("signal", name) for name in self._signals]
        columns += [*(LogColumn("price", bus) for bus in self._plant.buses), *self._flows]
        rows = np.array(self._rows).reshape(-1, _FIRST_VALUE + len(columns))
        rows = _by_hour(np.concatenate([*self._folded, rows])) if self._folded else rows
        means = dict(zip(columns, rows.T[_FIRST_VALUE:], strict=True))
        return Log(rows[:, _START], rows[:, _END], rows[:, _MONTH].astype(np.int64), rows[:, _HOURS], means)


def _flows(equations: PlantEquations) -> Iterator[tuple[LogColumn, BusFlow]]:
    """Each demand, and each flow of a unit but those that rest on an unpublished working variable."""
    for flow in equations.flows:
        if flow.kind == "demand":
            yield LogColumn("demand", flow.bus), flow
        elif flow.kind == "unit" and equations.plant.signals.keys() >= set(flow.amount.names):
            yield LogColumn("output" if flow.sign > 0 else "intake", flow.device, flow.bus), flow


def _by_hour(rows: Floats) -> Floats:
    firsts = np.flatnonzero(np.diff(rows[:, _HOUR], prepend=-np.inf))
    folded, values, hours = rows[firsts], rows[:, _FIRST_VALUE:], rows[:, [_HOURS]]
    folded[:, _END] = np.maximum.reduceat(rows[:, _END], firsts)
    folded[:, _HOURS] = np.add.reduceat(rows[:, _HOURS], firsts)
    known_hours = np.add.reduceat(~np.isnan(values) * hours, firsts)
    with np.errstate(invalid="ignore"):
        folded[:, _FIRST_VALUE:] = np.add.reduceat(np.nan_to_num(values) * hours, firsts) / known_hours
    return folded
