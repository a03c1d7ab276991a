"""Plant files to checked plants."""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.files import check_depth, parse_toml, read_text, validate
from plantdispatch.models.base.formula.tree import Formula, Name, Relation, names_in
from plantdispatch.models.equipment.base import MOST_COPIES, MOST_UNITS
from plantdispatch.models.equipment.parts.parameters import ParameterError
from plantdispatch.models.plant.build_buses import contents_of, mix_inputs, with_net_demand
from plantdispatch.models.plant.build_units import copies, lower_unit
from plantdispatch.models.plant.calculated_tags import with_bound_formulas, with_parts_as_inputs
from plantdispatch.models.plant.description import Plant, Unit
from plantdispatch.models.plant.spared_drives import SparedDrives, spared_drives
from plantdispatch.models.plant.stated_units import in_plant_units
from plantdispatch.models.spec.names import Scope
from plantdispatch.models.spec.schema import Baseline, EmissionAccount, Input, PlantFile
from plantdispatch.models.spec.tag_sheet import with_sheet_written_out, with_tag_sheet
from plantdispatch.models.spec.urdb import with_records, with_urdb_rates


def load_plant(path: str | Path) -> Plant:
    """Read and check a plant file. Raises InputError naming the file, the key and the remedy."""
    text = read_text(Path(path))
    document = parse_toml(text, path)
    text = with_sheet_written_out(text, document, str(path))
    return replace(build_plant(document, str(path)), text=with_records(text, document, str(path)))


def build_plant(document: Mapping[str, Any], source: str = "plant") -> Plant:
    """Check a plant given as the tables of its file. `source` names it in messages."""
    check_depth(document, source)
    document = with_urdb_rates(with_tag_sheet(document, source), source)
    faults: list[str] = []
    site = with_parts_as_inputs(validate(PlantFile, in_plant_units(document, source), source), faults)
    with _reporting(source):
        site = site.model_copy(update={"inputs": site.inputs | mix_inputs(site)})
        units = {name: spec.unit for name, spec in site.inputs.items()}
        inputs = Scope(
            {name: name for name in units}, "an input", frozenset(units), site.curves, faults, units
        )
        contents, drives = contents_of(site, inputs), spared_drives(site)
    plant = Plant(
        name=site.name or Path(source).stem,
        source=source,
        version=hashlib.sha256(json.dumps(document, default=str).encode()).hexdigest()[:12],
        currency=site.currency,
        timezone=ZoneInfo(site.timezone),
        inputs=_inputs(site),
        buses={name: with_net_demand(bus) for name, bus in inputs.bind(site.buses, "buses").items()},
        contents=contents,
        markets=inputs.bind(site.markets, "markets"),
        stores=inputs.bind(site.stores, "stores"),
        units=_units(site, source, inputs, drives),
        constraints={},
        tallies={name: inputs.bind(tally, place) for name, place, tally in _tallies(site)},
        reserves=inputs.bind(site.reserves, "reserves"),
        baseline=None,
        advice=site.advice,
        savings=site.savings,
        adaptation=site.adaptation,
        tags=site.tags,
        calendar=site.calendar,
        tariffs=site.tariffs,
        forecasts=site.forecasts,
    )
    for table in ("markets", "stores", "reserves"):
        for name, entry in getattr(site, table).items():
            faults += _unknown(f"{table}.{name}.bus", [entry.bus], "a bus", site.buses)
    _raise_any(faults, source)

    signals = inputs.allowing({name: name for name in plant.signals}, "a signal")
    plant = replace(
        plant,
        constraints=signals.bind(site.constraints, "constraints")
        | signals.bind(drives.constraints, "drives"),
        baseline=signals.bind(_with_rules(site.baseline, drives.rules), "baseline"),
    )
    faults += [
        f"constraints.{key}: drives.{key} has this name; rename one"
        for key in site.constraints
        if key in drives.constraints
    ]
    plant = with_bound_formulas(_with_level_limits(plant, faults), signals)
    _raise_any([*faults, *_reference_faults(plant, site), *_forecast_faults(site)], source)
    return plant


@contextmanager
def _reporting(source: str) -> Iterator[None]:
    try:
        yield
    except ParameterError as error:
        raise InputError(f"{source}: {error.key}: {error}") from None


def _with_rules(baseline: Baseline | None, rules: list[Relation]) -> Baseline | None:
    if not rules:
        return baseline
    baseline = baseline or Baseline.model_construct()
    return baseline.model_copy(update={"rules": [*baseline.rules, *rules]})


def _inputs(site: PlantFile) -> dict[str, Input]:
    """The inputs. A tariff's base price is its input's default, for solves that have no time."""
    prices = {name: tariff.price for name, tariff in site.tariffs.items()}
    return {
        name: spec.model_copy(update={"default": prices.get(name)}) if spec.default is None else spec
        for name, spec in site.inputs.items()
    }


def _units(site: PlantFile, source: str, inputs: Scope, drives: SparedDrives) -> dict[str, Unit]:
    counts = (table.get("count", 1) for table in site.units.values())
    if (
        count := sum(min(n, MOST_COPIES) for n in counts if isinstance(n, int)) + len(drives.forms)
    ) > MOST_UNITS:
        raise InputError(f"{source}: units: there are {count:,} in all, but the limit is {MOST_UNITS:,}")
    forms = [
        (group, f"units.{group}", lower_unit(group, table, site, source))
        for group, table in site.units.items()
    ]
    made = [(place, copies(group, form, site, inputs, place)) for group, place, form in forms + drives.forms]
    states = [signal(name) for name, _, _ in drives.forms for signal in (sig.on, sig.available)]
    rolling = inputs.allowing(dict(zip(states, states, strict=True)), "an input")
    made += [
        ("drives", copies(name, form, site, rolling, "drives")) for name, form in drives.slow_rolls.items()
    ]
    units: dict[str, Unit] = {}
    places: dict[str, str] = {}
    for place, group in made:
        for name in (unit.name for unit in group):
            if name in places:
                inputs.faults.append(f"{place}: {places[name]} also makes '{name}'; rename one")
            places[name] = place
        if group[0].group in site.units and place != f"units.{group[0].group}":
            inputs.faults.append(f"{place}: units.{group[0].group} has the same name; rename one")
        units |= {unit.name: unit for unit in group}
    return units


def _tallies(site: PlantFile) -> list[tuple[str, str, EmissionAccount]]:
    found = [(name, f"emissions.{name}", tally) for name, tally in site.emissions.items()]
    if site.primary_energy:
        found.append(("primary_energy", "primary_energy", site.primary_energy))
    return found


def _reference_faults(plant: Plant, site: PlantFile) -> Iterator[str]:
    for name, uses in Counter(name for name, _ in plant.list_signals()).items():
        if uses > 1:
            yield f"the signal '{name}' has two owners; rename one of them"
    yield from _unknown("tags", site.tags, "a signal", plant.signals)
    yield from _unknown("savings.meters", site.savings.meters, "a signal", plant.signals)
    yield from _unknown(
        "adaptation.reference_meters", site.adaptation.reference_meters, "a signal", plant.signals
    )
    subjects = {*plant.units, *plant.groups, *plant.buses, *plant.signals}
    yield from _unknown("adaptation.exclude", site.adaptation.exclude, "a unit, bus or signal", subjects)
    flows = [
        n for n, signal in plant.signals.items() if signal.role not in ("rate", "level", "peak", "bought")
    ]
    for _, place, tally in _tallies(site):
        yield from _unknown(f"{place}.factors", tally.factors, "a flow", flows)
    units = {*plant.units, *plant.groups}
    for name, reserve in site.reserves.items():
        on_bus = [key for key, market in site.markets.items() if market.bus == reserve.bus and market.max_buy]
        yield from _unknown(f"reserves.{name}.units", reserve.units or [], "a unit", units)
        yield from _unknown(
            f"reserves.{name}.markets", reserve.markets, "a market of this bus with max_buy", on_bus
        )
    if site.baseline:
        yield from _unknown("baseline.units", site.baseline.units or [], "a unit", units)
        yield from _unknown("baseline.order", site.baseline.order, "a unit", units)


def _forecast_faults(site: PlantFile) -> Iterator[str]:
    yield from _unknown("tariffs", site.tariffs, "an input", site.inputs)
    yield from _unknown("forecasts", site.forecasts, "an input", site.inputs)
    for name, market in site.markets.items():
        for key, charge in market.demand_charges.items():
            seasons = [season for times in (charge, *charge.times) for season in times.season or ()]
            place = f"markets.{name}.demand_charges.{key}.season"
            yield from _unknown(place, seasons, "in calendar.seasons", site.calendar.seasons)
    for name, tariff in site.tariffs.items():
        if name in site.forecasts and tariff.file is None:
            yield f"forecasts.{name}: tariffs.{name} gives every later value already; remove one of them"
        prices = {"price": tariff.price}
        for number, rate in enumerate(tariff.rates, 1):
            prices[f"rates[{number}].price"] = rate.price
            place = f"tariffs.{name}.rates[{number}].season"
            yield from _unknown(place, rate.season or [], "in calendar.seasons", site.calendar.seasons)
        for key, price in prices.items():
            if price is not None and name in site.inputs and (fault := site.inputs[name].fault(price)):
                yield f"tariffs.{name}.{key}: {fault}"


def _unknown(place: str, names: Iterable[str], meaning: str, known: Collection[str]) -> list[str]:
    return [
        f"{place}: '{name}' is not {meaning}; {suggestion(name, known)}"
        for name in names
        if name not in known
    ]


def _raise_any(faults: list[str], source: str) -> None:
    if faults:
        raise InputError("\n".join(f"{source}: {fault}" for fault in dict.fromkeys(faults)))


_LEVEL_AND_PEAK_REMEDIES = {
    "level": 'a level can only be compared with a number or inputs, in [constraints], as in "{name} >= 2"',
    "peak": "a peak cannot be part of a relation; limit the market with max_buy",
    "bought": "an amount so far cannot be part of a relation; use max_buy_per_day or max_buy_per_month",
}


def _with_level_limits(plant: Plant, faults: list[str]) -> Plant:
    """A constraint such as `tank.level >= 2` becomes the store's own limit. Any other use is a fault."""
    stores, constraints = dict(plant.stores), {}
    for key, relation in plant.constraints.items():
        if limit := _level_limit(plant, relation):
            name, is_floor, level = limit
            store = stores[name] = stores[name].narrowed(level, is_floor=is_floor)
            if store.constant_min_level > store.capacity or store.capacity <= 0:
                faults.append(f"constraints.{key}: leaves stores.{name} no room within its other limits")
        else:
            constraints[key] = relation
    places = {f"constraints.{key}": relation for key, relation in constraints.items()}
    rules = plant.baseline.rules if plant.baseline else []
    places |= {f"baseline.rules[{number}]": rule for number, rule in enumerate(rules, 1)}
    for place, relation in places.items():
        for name in sorted(names_in(relation.difference) & plant.signals.keys()):
            if remedy := _LEVEL_AND_PEAK_REMEDIES.get(plant.signals[name].role):
                faults.append(f"{place}: {remedy.format(name=name)}")
    return replace(plant, stores=stores, constraints=constraints)


def _level_limit(plant: Plant, relation: Relation) -> tuple[str, bool, Formula] | None:
    """The store, whether the limit is a floor, and the level."""
    for signal, limit, floor in (
        (relation.left, relation.right, ">="),
        (relation.right, relation.left, "<="),
    ):
        if isinstance(signal, Name) and names_in(limit) <= plant.inputs.keys() and relation.sense != "=":
            found = plant.signals.get(signal.name)
            if found and found.role == "level":
                return found.owner, relation.sense == floor, limit
    return None
