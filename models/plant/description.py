"""A checked plant. Every unit is in the custom form, and every name in a formula is a full signal name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import Formula, Relation, names_in
from plantdispatch.models.equipment.base import SLOW_ROLL, Custom
from plantdispatch.models.plant.carriers import Carrier, carrier_of
from plantdispatch.models.spec.buses import Bus, mix_input
from plantdispatch.models.spec.calendar import Calendar
from plantdispatch.models.spec.fields import Labelled
from plantdispatch.models.spec.forecasts import Forecast
from plantdispatch.models.spec.markets import Market, amount_signal, peak_signal
from plantdispatch.models.spec.schema import Baseline, EmissionAccount, Input, Reserve
from plantdispatch.models.spec.settings import AdaptationSettings, AdviceSettings, SavingsSettings
from plantdispatch.models.spec.stores import Store
from plantdispatch.models.spec.tags import Tag
from plantdispatch.models.spec.tariffs import Tariff

Role = Literal[
    "input", "available", "on", "variable", "buy", "sell", "peak", "bought",
    "charge", "discharge", "level", "vent", "rate",
]  # fmt: skip
Labels = Literal["inputs", "buses", "markets", "stores", "units"]
_TABLE_OF: dict[Role, Labels] = {
    "input": "inputs", "available": "units", "on": "units", "variable": "units",
    "buy": "markets", "sell": "markets", "peak": "markets", "bought": "markets",
    "charge": "stores", "discharge": "stores", "level": "stores", "vent": "buses",
}  # fmt: skip
_WORDS = {"on": "running", "buy": "purchase", "sell": "sale"}


@dataclass(frozen=True)
class Signal:
    """What a signal is, whose it is, and its unit of measure."""

    role: Role
    owner: str
    unit: str = ""
    closed: bool = False  # the side of a market that has no price: always 0


@dataclass(frozen=True)
class Unit:
    """One machine, in the custom form."""

    name: str
    group: str  # the table's name, which the copies made by `count` share
    form: Custom  # its variables keep their short names as keys
    corrected: bool = False  # the meters have corrected its form, so it differs from its copies

    @cached_property
    def on(self) -> str:
        return sig.on(self.name)

    @cached_property
    def available(self) -> str:
        return sig.available(self.name)

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """The variables that users see, in the order written."""
        return tuple(sig.join(self.name, key) for key in self.form.variables if not key.startswith("_"))

    @cached_property
    def all_variables(self) -> tuple[str, ...]:
        return tuple(sig.join(self.name, key) for key in self.form.variables)

    @cached_property
    def is_time_coupled(self) -> bool:
        return self.form.is_time_coupled

    def in_outage(self, start: datetime, end: datetime) -> bool:
        return any(outage.start < end and start < outage.end for outage in self.form.outages)


@dataclass(frozen=True)
class Contents:
    """What a bus of steam, water or fuel carries, as formulas of inputs."""

    kilowatts: Formula | None  # in one unit of flow; for steam and water, counted as IF97 counts enthalpy
    pressure: Formula | None = None  # bar absolute
    enthalpy: Formula | None = None  # kJ/kg
    temperature: Formula | None = None  # °C, where it is stated
    is_water: bool = False
    usual_pressure: float | None = None
    supply_enthalpy: Formula | None = None


@dataclass(frozen=True)
class Calculation:
    """The formula of a calculated tag."""

    formula: Formula
    on_above: float | None

    @cached_property
    def parts(self) -> list[str]:
        """The signals that it reads."""
        return sorted(names_in(self.formula))

    def at(self, values: Mapping[str, float | None]) -> float | None:
        """The signal's value, or None where a part is missing or the formula is undefined."""
        try:
            value = evaluate(self.formula, {name: x for name, x in values.items() if x is not None})
        except (KeyError, ArithmeticError, ValueError):
            return None
        return value if self.on_above is None else float(value > self.on_above)


@dataclass(frozen=True)
class Plant:
    """A checked plant file. Get one from `load_plant` or `build_plant`."""

    name: str
    source: str  # the file, for messages
    version: str  # a digest of the file's content, comments and layout aside
    currency: str
    timezone: ZoneInfo
    inputs: Mapping[str, Input]
    buses: Mapping[str, Bus]
    markets: Mapping[str, Market]
    stores: Mapping[str, Store]
    units: Mapping[str, Unit]
    constraints: Mapping[str, Relation]
    tallies: Mapping[str, EmissionAccount]  # each emission, and primary_energy; the signal is NAME.rate
    reserves: Mapping[str, Reserve]
    baseline: Baseline | None
    advice: AdviceSettings
    savings: SavingsSettings
    adaptation: AdaptationSettings
    tags: Mapping[str, Tag]
    calendar: Calendar
    tariffs: Mapping[str, Tariff]  # by the input that each gives
    forecasts: Mapping[str, Forecast]
    contents: Mapping[str, Contents] = field(default_factory=dict)  # by bus
    text: str = ""  # of the file as it was loaded; empty for a plant that was built from tables

    @cached_property
    def signals(self) -> dict[str, Signal]:
        return dict(self.list_signals())

    @cached_property
    def is_time_coupled(self) -> bool:
        """Whether one interval's choice limits or prices the next."""
        charged = any(market.has_memory for market in self.markets.values())
        return bool(self.stores) or charged or any(unit.is_time_coupled for unit in self.units.values())

    @cached_property
    def decisions(self) -> dict[str, Signal]:
        """The signals that the optimiser decides in each interval."""
        given = ("input", "available", "level", "peak", "bought")
        return {name: signal for name, signal in self.signals.items() if signal.role not in given}

    @cached_property
    def used_inputs(self) -> list[str]:
        """The inputs that some formula names. The rest are only logged."""
        tables = (self.buses, self.markets, self.stores, self.constraints, self.tallies, self.reserves)
        named = set(_names_within([*tables, self.baseline, *(unit.form for unit in self.units.values())]))
        return [name for name in self.inputs if name in named]

    @cached_property
    def calculated(self) -> dict[str, Calculation]:
        """The signals whose tags have a formula. Each comes after those that it reads."""
        found = {
            n: Calculation(tag.formula.formula, tag.on_above) for n, tag in self.tags.items() if tag.formula
        }
        order = TopologicalSorter({name: each.parts for name, each in found.items()}).static_order()
        return {name: found[name] for name in order if name in found}

    @cached_property
    def parts_only(self) -> frozenset[str]:
        """The inputs that only calculated tags read. A bad one withholds no advice by itself."""
        parts = {name for each in self.calculated.values() for name in each.parts if name in self.inputs}
        return frozenset(parts.difference(self.used_inputs) if parts else ())

    @cached_property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """Each `[units.NAME]` table's units."""
        found: dict[str, tuple[str, ...]] = {}
        for name, unit in self.units.items():
            found[unit.group] = (*found.get(unit.group, ()), name)
        return found

    def members(self, names: Iterable[str]) -> list[str]:
        """The units meant by a list in which a table's name stands for all its copies."""
        found = (unit for name in names for unit in ((name,) if name in self.units else self.groups[name]))
        return list(dict.fromkeys(found))

    def reserve_units(self, reserve: Reserve) -> list[str]:
        machines = [name for name, unit in self.units.items() if unit.form.kind != SLOW_ROLL]
        listed = machines if reserve.units is None else self.members(reserve.units)
        return [name for name in listed if reserve.bus in self.units[name].form.produces]

    def buses_of(self, name: str) -> list[str]:
        """The buses that the owner of a signal is joined to."""
        role, owner = self.signals[name].role, self.signals[name].owner
        if role in ("on", "available", "variable"):
            return [*self.units[owner].form.produces, *self.units[owner].form.consumes]
        if role in ("buy", "sell", "peak", "bought"):
            return [self.markets[owner].bus]
        if role in ("charge", "discharge", "level"):
            return [self.stores[owner].bus]
        return [owner] if role == "vent" else []

    def label(self, name: str, table: Labels | None = None) -> str:
        """The operators' name for a signal, or for a unit, market, store or bus. Without a label, `name`.

        `table` says where a bare name stands, since a bus may share its name with a market or an input.
        """
        part, key = self._part(name, table), sig.key(name)
        if part is None or part.label is None:
            return name
        variable = part.variables.get(key) if isinstance(part, Custom) else None
        words = variable.label if variable and variable.label else _WORDS.get(key, _spaced(key))
        return f"{part.label} {words}".strip()

    def area(self, name: str, table: Labels | None = None) -> str | None:
        """The area of a signal, unit, market, store or bus. A market or store with none is in its bus's."""
        part = self._part(name, table)
        if isinstance(part, Market | Store):
            return part.area or self.buses[part.bus].area
        return part.area if part else None

    @cached_property
    def areas(self) -> list[str]:
        """Every area that the file names, in the order written."""
        parts = (part for table in self._labelled.values() for part in table.values())
        return list(dict.fromkeys(part.area for part in parts if part.area))

    def _part(self, name: str, table: Labels | None) -> Labelled | None:
        if table is None and name in self.signals:
            role = self.signals[name].role
            if role == "rate":
                return self.tallies[sig.owner(name)]
            table = _TABLE_OF.get(role)
        tables = [self._labelled[table]] if table else self._labelled.values()
        return next((parts[sig.owner(name)] for parts in tables if sig.owner(name) in parts), None)

    @cached_property
    def _labelled(self) -> dict[Labels, Mapping[str, Labelled]]:
        return {
            "units": {name: unit.form for name, unit in self.units.items()},
            "markets": self.markets,
            "stores": self.stores,
            "buses": self.buses,
            "inputs": self.inputs,
        }

    def is_water(self, bus: str) -> bool:
        """Whether the bus's stated conditions make it liquid water."""
        return bus in self.contents and self.contents[bus].is_water

    def pressure(self, bus: str) -> float | None:
        """The bus's usual pressure in bar absolute, if it has one."""
        return self.contents[bus].usual_pressure if bus in self.contents else None

    @cached_property
    def mixes(self) -> dict[str, str]:
        """For each mixed bus, the input that holds its enthalpy."""
        return {name: mix_input(name) for name, bus in self.buses.items() if bus.mixed}

    def is_electric(self, bus: str) -> bool:
        return self._carriers[bus].is_electric

    @cached_property
    def warnings(self) -> list[str]:
        """Doubts about the file that bear on every answer."""
        terms = [charge for market in self.markets.values() for charge in market.demand_charges.values()]
        rates = [rate for tariff in self.tariffs.values() for rate in tariff.rates]
        by_days = any(each.days for each in (*terms, *rates, *(times for t in terms for times in t.times)))
        holidays = [self.calendar.warning] if by_days and self.calendar.warning else []
        return holidays + [
            f"buses.{name}: by its name alone it is taken {'' if guess.is_electric else 'not '}to carry"
            ' electric power; state its carrier, such as carrier = "power", "fuel" or "heat"'
            for name, guess in self._carriers.items()
            if guess.is_doubtful
        ]

    @cached_property
    def _carriers(self) -> dict[str, Carrier]:
        forms = [unit.form for unit in self.units.values()]
        return {name: carrier_of(name, bus, forms) for name, bus in self.buses.items()}

    def list_signals(self) -> list[tuple[str, Signal]]:
        found = [(name, Signal("input", name, spec.unit)) for name, spec in self.inputs.items()]
        for name, unit in self.units.items():
            found += [(unit.on, Signal("on", name)), (unit.available, Signal("available", name))]
            found += [
                (s, Signal("variable", name, unit.form.unit_of(sig.key(s), self.buses))) for s in unit.signals
            ]
        for name, market in self.markets.items():
            flow = self.buses[market.bus].unit
            found.append((sig.buy(name), Signal("buy", name, flow, market.buy_price is None)))
            found.append((sig.sell(name), Signal("sell", name, flow, market.sell_price is None)))
            found += [(peak_signal(name, charge), Signal("peak", name, flow)) for charge in market.charges]
            bought = Signal("bought", name, amount_unit(flow))
            found += [(amount_signal(name, per), bought) for per in market.amount_terms]
        for name, store in self.stores.items():
            flow = self.buses[store.bus].unit
            found.append((sig.charge(name), Signal("charge", name, flow)))
            found.append((sig.discharge(name), Signal("discharge", name, flow)))
            found.append((sig.level(name), Signal("level", name, amount_unit(flow))))
        found += [(sig.vent(n), Signal("vent", n, bus.unit)) for n, bus in self.buses.items() if bus.vent]
        return found + [(sig.rate(n), Signal("rate", n, tally.unit)) for n, tally in self.tallies.items()]


def _spaced(key: str) -> str:
    return re.sub(r"^extraction(?=\d)", "extraction ", key).replace("_", " ")


def amount_unit(flow_unit: str) -> str:
    """The unit of a flow times hours: MWh for MW, t for t/h."""
    if flow_unit.endswith("/h") or not flow_unit:
        return flow_unit.removesuffix("/h")
    return f"{flow_unit}h" if flow_unit.endswith("W") else f"{flow_unit}·h"


def _names_within(part: object) -> Iterator[str]:
    if isinstance(part, Relation):
        yield from names_in(part.difference)
    elif isinstance(part, Formula):
        yield from names_in(part)
    elif isinstance(part, BaseModel):
        yield from _names_within(vars(part))
    elif isinstance(part, Mapping | list):
        for each in part.values() if isinstance(part, Mapping) else part:
            yield from _names_within(each)
