"""The actual operation: the measured setpoints held, and what follows from them in the model.

A decision that nothing measures is taken to follow the baseline, so it earns no credit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.dispatch.closest import solve_case
from plantdispatch.models.dispatch.holding import distance_from, open_relations, signal_ranges
from plantdispatch.models.dispatch.policies import policy_goals
from plantdispatch.models.dispatch.readout import Operation, read_operation
from plantdispatch.models.dispatch.results import Period
from plantdispatch.models.dispatch.workshop import Workshop
from plantdispatch.models.savings.freedom import open_decisions, setpoints_of
from plantdispatch.models.solver.progress import Effort

MOST_MISFIT = 0.05  # of a signal's full scale
_IDLE_READING = 0.02  # of full scale: a stopped unit's meter seldom reads exactly 0
_NODES = 100


@dataclass(frozen=True)
class Readings:
    """Measured decisions, sorted by what they are trusted for."""

    switches: dict[str, float]  # measured, or plain from the unit's meters
    setpoints: dict[str, float]
    site_meters: dict[str, float]  # markets and vents
    scales: dict[str, float]


class MisfitError(Exception):
    """The measurements describe no operation that the model allows."""


class ActualModel:
    def __init__(self, workshop: Workshop, effort: Effort) -> None:
        self._workshop, self._plant = workshop, workshop.plant
        self._effort = replace(effort, nodes=_NODES)
        self._setpoints = lru_cache(64)(self._choose_setpoints)
        self._open = lru_cache(1024)(lambda measured, stopped: open_decisions(self._plant, measured, stopped))

    def sort(self, period: Period, measured: Mapping[str, float]) -> Readings:
        plant = self._plant
        ranges = signal_ranges(Case(self._workshop, [replace(period, holds={})], singled_out=plant.units))
        switches = {}
        for unit in plant.units.values():
            meters = [(measured[name], *ranges[name]) for name in unit.signals if name in measured]
            if unit.on in measured:
                switches[unit.on] = measured[unit.on]
            elif any(abs(value) > max(least / 2, _IDLE_READING * scale) for value, least, scale in meters):
                switches[unit.on] = 1.0
            elif unit.form.switchable and any(least > 0 for _, least, _ in meters):
                switches[unit.on] = 0.0
        site = [n for n, s in plant.decisions.items() if s.role in ("buy", "sell", "vent") and not s.closed]
        return Readings(
            switches,
            {name: measured[name] for name in self._setpoints(frozenset(measured))},
            {name: measured[name] for name in site if name in measured},
            {name: max(scale, abs(measured.get(name, 0))) for name, (_, scale) in ranges.items()},
        )

    def operation(self, period: Period, readings: Readings) -> Operation:
        """Raises MisfitError. Site meters steer unmeasured decisions only when they plainly disagree."""
        operation = self._hold(period, readings, steer=not readings.setpoints)
        if readings.setpoints and _misfits(operation, readings.site_meters, readings.scales):
            operation = self._hold(period, readings, steer=True)
        if operation.imbalances:
            raise MisfitError(
                f"the units measured as running cannot balance {', '.join(operation.imbalances)}"
            )
        if misfits := _misfits(operation, readings.setpoints or readings.site_meters, readings.scales):
            raise MisfitError(f"the measurements do not fit the model: {'; '.join(misfits)}")
        return operation

    def unmeasured(self, readings: Readings) -> list[str]:
        units = self._plant.units.values()
        stopped = frozenset(unit.name for unit in units if readings.switches.get(unit.on) == 0)
        switches = [unit.on for unit in units if unit.form.switchable and unit.on not in readings.switches]
        return switches + self._open(frozenset({*readings.setpoints, *readings.site_meters}), stopped)

    def _choose_setpoints(self, measured: frozenset[str]) -> list[str]:
        stores = [f"{name}.{side}" for name in self._plant.stores for side in ("charge", "discharge")]
        units = [name for unit in self._plant.units.values() for name in setpoints_of(unit, measured)]
        return units + [name for name in stores if name in measured]

    def _hold(self, period: Period, readings: Readings, *, steer: bool) -> Operation:
        plant, scales = self._plant, readings.scales
        seen_running = {
            unit.available: 1.0 for unit in plant.units.values() if readings.switches.get(unit.on)
        }
        held = Period(period.time, 1.0, period.inputs | seen_running, readings.switches)
        case = Case(self._workshop, [held], with_rules=True, singled_out=plant.units, linked=True)
        idle = [f"{n}.{side}" for n in plant.stores for side in ("charge", "discharge")]
        goals = [
            distance_from(case, readings.setpoints, scales),
            distance_from(case, readings.site_meters, scales) if steer else {},
            {case.column(name): 1.0 for name in idle if name not in readings.setpoints},
            {
                **open_relations(case, "constraints."),
                **open_relations(case, "reserves."),
                **open_relations(case, "caps."),
            },
            open_relations(case, "baseline."),
            *policy_goals(case),
        ]
        starts = [case.guess([readings.switches | readings.setpoints])] if case.model.is_curved else []
        return read_operation(
            case, solve_case(case, goals, self._effort, starts).point, 0, {}, constraints=False
        )


def _misfits(operation: Operation, measured: Mapping[str, float], scales: Mapping[str, float]) -> list[str]:
    return [
        f"{name} reads {value:.4g} but can only be {operation.values[name]:.4g}"
        for name, value in measured.items()
        if abs(operation.values[name] - value) > MOST_MISFIT * scales[name]
    ]
