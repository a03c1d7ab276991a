"""How hard each unit worked, and how much heat was thrown away (Yokoyama, equations 6.28 and 6.29)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plantdispatch.daemon.replay.aggregation.logbook import Log, LogColumn
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.base.formula.tree import names_in
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.formulation.policies import chp_units
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.savings.scenario import suitable_policies

_CAPACITY_SOLVES = 48  # for each kind of unit
_FEWEST_SOLVES_A_MONTH = 4


@dataclass(frozen=True)
class Utilisation:
    """One unit's running hours, starts and load factor."""

    hours: float  # running
    starts: float
    bus: str | None  # of its main output: power if it makes any, or else the first
    output: float | None
    load_factor: float | None  # output in per cent of what it could have made, running or not
    monthly_load_factors: dict[str, float]


@dataclass(frozen=True)
class Discard:
    """The heat vented from a bus, against the heat recovered to it."""

    vented: float
    recovered: float  # what the bus got from combined heat and power
    ratio: float | None  # per cent


def month_name(month: int) -> str:
    return f"{month // 100}-{month % 100:02}"


def utilisations(plant: Plant, log: Log, starts: Mapping[str, float]) -> dict[str, Utilisation]:
    cache, found = ModelCache(plant), {}
    months = {month_name(month): log.months == month for month in np.unique(log.months).tolist()}
    for members in plant.groups.values():
        bus = _main_bus(plant, plant.units[members[0]], log)
        possible = _possible_output(cache, plant.units[members[0]], bus, log, months) if bus else {}
        for name in members:
            made = {m: log.amount(LogColumn("output", name, bus), rows) for m, rows in months.items() if bus}
            found[name] = Utilisation(
                log.amount(LogColumn("signal", sig.on(name))),
                starts[name],
                bus,
                sum(made.values()) if bus else None,
                100 * sum(made.values()) / whole if (whole := sum(possible.values())) > 0 else None,
                {month: 100 * made[month] / most for month, most in possible.items() if most > 0},
            )
    return found


def _main_bus(plant: Plant, unit: Unit, log: Log) -> str | None:
    buses = [bus for bus in unit.form.produces if LogColumn("output", unit.name, bus) in log.means]
    return min(buses, key=lambda bus: not plant.is_electric(bus), default=None)


def _possible_output(
    cache: ModelCache, unit: Unit, bus: str, log: Log, months: Mapping[str, NDArray[np.bool_]]
) -> dict[str, float]:
    """What a unit could have made in each month, from its capacity in each band of similar weather."""
    form, inputs = unit.form, cache.plant.inputs
    limits = [
        limit for variable in form.variables.values() for limit in (variable.min, variable.max) if limit
    ]
    formulas = [*limits, form.produces[bus], *(equation.difference for equation in form.equations)]
    named = sorted(inputs.keys() & set().union(*map(names_in, formulas)))
    bands = max(_CAPACITY_SOLVES // len(months), _FEWEST_SOLVES_A_MONTH) if named else 1
    possible = dict.fromkeys(months, 0.0)
    for month, within in months.items():
        rows = np.flatnonzero(within)
        rows = (
            rows[np.argsort(log.means[LogColumn("signal", named[0])][rows], kind="stable")] if named else rows
        )
        for band in np.array_split(rows, min(bands, len(rows))):
            hours = log.hours[band]
            means = {
                n: float(np.average(log.means[LogColumn("signal", n)][band], weights=hours)) for n in inputs
            }
            try:
                possible[month] += cache.capacity(unit.name, bus, means) * float(hours.sum())
            except (InputError, RunError):  # it has no limit of its own
                return {}
    return possible


def discards(plant: Plant, log: Log) -> dict[str, Discard]:
    recovering, found = _recovering_units(plant), {}
    for name, bus in plant.buses.items():
        if bus.vent and not plant.is_electric(name):
            outputs = (LogColumn("output", unit, name) for unit in recovering)
            recovered = sum(log.amount(column) for column in outputs if column in log.means)
            vented = log.amount(LogColumn("signal", sig.vent(name)))
            found[name] = Discard(vented, recovered, 100 * vented / recovered if recovered > 0 else None)
    return found


def _recovering_units(plant: Plant) -> list[str]:
    """The CHP units, and such units as waste-heat boilers, which draw on a bus that only those feed."""
    found = chp_units(plant) if suitable_policies(plant) else []
    for _ in plant.units:
        fed = {bus for name in found for bus in plant.units[name].form.produces if not plant.is_electric(bus)}
        fed -= {bus for name, unit in plant.units.items() if name not in found for bus in unit.form.produces}
        fed -= {market.bus for market in plant.markets.values() if market.buy_price}
        more = [
            n for n, unit in plant.units.items() if n not in found and not fed.isdisjoint(unit.form.consumes)
        ]
        if not more:
            break
        found += more
    return found
