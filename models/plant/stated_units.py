"""Converts the quantities of a plant file, outside the library's kinds, to the units of their buses.

Whatever is malformed is left as it is, for the tables' own checks to report.
"""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, NamedTuple, TypeAlias

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.formula.tree import Number
from plantdispatch.models.base.quantities import line_between, line_between_prices
from plantdispatch.models.plant.description import amount_unit
from plantdispatch.models.spec.amounts import Converter, parse_amount

Entries: TypeAlias = dict[str, Any]


class _Slot(NamedTuple):
    """Some keys of one table that are in the same unit."""

    place: str
    table: Entries
    keys: tuple[str, ...]
    unit: str
    line: Converter = line_between
    own_units: Mapping[str, str] = {}


def in_plant_units(document: Mapping[str, Any], source: str) -> Entries:
    """A copy in which converted values are numbers or formula trees. Raises InputError."""
    site: Entries = deepcopy(dict(document))
    inputs, faults = {name: _text(spec, "unit") for name, spec in _tables(site, "inputs").items()}, []
    for slot in _slots(site):
        for key in slot.keys:
            try:
                _convert(slot, key, {**inputs, **slot.own_units})
            except ValueError as error:
                faults.append(f"{source}: {slot.place}.{key}: {error}")
    if faults:
        raise InputError("\n".join(faults))
    return site


def _convert(slot: _Slot, key: str, units: Mapping[str, str]) -> None:
    try:
        amount = parse_amount(slot.table.get(key))
    except ValueError:
        return
    amount.check_magnitude(slot.unit, units)
    formula = amount.in_unit(slot.unit, units, slot.line)
    if amount.unit or formula != amount.formula:
        slot.table[key] = formula.value if isinstance(formula, Number) else formula


def _slots(site: Entries) -> Iterator[_Slot]:
    buses = {name: _text(bus, "unit") for name, bus in _tables(site, "buses").items()}
    for name, spec in _tables(site, "inputs").items():
        unit = _text(spec, "unit")
        yield _Slot(f"inputs.{name}", spec, ("default", "min", "max"), unit)
    for name, bus in _tables(site, "buses").items():
        yield _Slot(f"buses.{name}", bus, ("demand", "supply"), buses[name])
    for name, reserve in _tables(site, "reserves").items():
        yield _Slot(f"reserves.{name}", reserve, ("spare",), buses.get(_text(reserve, "bus"), ""))
    for name, unit_table in _tables(site, "units").items():
        if unit_table.get("kind", "custom") == "custom":
            yield from _custom_slots(f"units.{name}", unit_table, buses)
    yield from _trading_slots(site, buses)
    yield from _tally_slots(site, buses)


def _trading_slots(site: Entries, buses: Mapping[str, str]) -> Iterator[_Slot]:
    for name, market in _tables(site, "markets").items():
        place, flow = f"markets.{name}", buses.get(_text(market, "bus"), "")
        yield _Slot(place, market, ("max_buy", "max_sell", "contract_power"), flow)
        yield _priced(site, place, market, ("buy_price", "sell_price"), amount_unit(flow))
        yield _priced(site, place, market, ("demand_charge",), flow)
        yield from _billing_slots(site, place, market, flow)
    for name, store in _tables(site, "stores").items():
        place, flow = f"stores.{name}", buses.get(_text(store, "bus"), "")
        yield _Slot(place, store, ("max_charge", "max_discharge"), flow)
        yield _Slot(
            place, store, ("capacity", "initial", "min_level", "max_level", "target_level"), amount_unit(flow)
        )
        yield _priced(site, place, store, ("value",), amount_unit(flow))


def _billing_slots(site: Entries, place: str, market: Entries, flow: str) -> Iterator[_Slot]:
    amount = amount_unit(flow)
    yield _priced(site, place, market, ("take_or_pay_price",), amount)
    for per in ("day", "month"):
        yield _Slot(place, market, (f"max_buy_per_{per}", f"take_or_pay_per_{per}"), amount)
        for where, tier in _listed(place, market, f"tiers_per_{per}"):
            yield from (
                _Slot(where, tier, ("above",), amount),
                _priced(site, where, tier, ("extra",), amount),
            )
    priced = {
        f"{place}.demand_charges.{name}": own for name, own in _tables(market, "demand_charges").items()
    }
    for where, charge in list(priced.items()):
        priced |= dict(_listed(where, charge, "tiers"))
        peaks = _tables(charge, "ratchet").get("peaks", {})
        yield _Slot(f"{where}.ratchet.peaks", peaks, tuple(peaks), flow)
    if isinstance(standby := market.get("standby"), dict):
        priced[f"{place}.standby"] = standby
    for where, table in priced.items():
        yield _Slot(where, table, ("contract_power", "above", "capacity"), flow)
        yield _priced(site, where, table, ("price",), flow)


def _listed(place: str, parent: Entries, key: str) -> list[tuple[str, Entries]]:
    items = found if isinstance(found := parent.get(key), list) else []
    return [(f"{place}.{key}[{n}]", item) for n, item in enumerate(items, 1) if isinstance(item, dict)]


def _tally_slots(site: Entries, buses: Mapping[str, str]) -> Iterator[_Slot]:
    tallies = {f"emissions.{name}": tally for name, tally in _tables(site, "emissions").items()}
    if isinstance(site.get("primary_energy"), dict):
        tallies["primary_energy"] = site["primary_energy"]
    for place, tally in tallies.items():
        rate = _text(tally, "unit")
        yield _Slot(place, tally, ("cap",), rate)
        yield _priced(site, place, tally, ("price",), amount_unit(rate))
        factors = tally["factors"] if isinstance(tally.get("factors"), dict) else {}
        for name, market in _tables(site, "markets").items():
            flow = buses.get(_text(market, "bus"), "")
            per_flow = f"({rate})/({flow})" if rate and flow else ""
            yield _Slot(f"{place}.factors", factors, sig.trades(name), per_flow)
            yield _Slot(
                f"{place}.factors.{name}", _tables(tally, "factors").get(name, {}), ("buy", "sell"), per_flow
            )


def _custom_slots(place: str, unit: Entries, buses: Mapping[str, str]) -> Iterator[_Slot]:
    variables = _tables(unit, "variables")
    stated = {name: _text(variable, "unit") for name, variable in variables.items()}
    of_bus: dict[str, str] = {}
    for side in ("consumes", "produces"):
        flows = unit[side] if isinstance(unit.get(side), dict) else {}
        for bus in filter(buses.__contains__, list(flows)):
            of_bus[str(flows[bus]).strip()] = buses[bus]
            yield _Slot(f"{place}.{side}", flows, (bus,), buses[bus], own_units=stated)
    for name, variable in variables.items():
        yield _Slot(
            f"{place}.variables.{name}", variable, ("min", "max"), stated[name] or of_bus.get(name, "")
        )


def _priced(site: Entries, place: str, table: Entries, keys: tuple[str, ...], per: str) -> _Slot:
    return _Slot(place, table, keys, per and f"{_text(site, 'currency')}/{per}", line_between_prices)


def _tables(parent: Entries, key: str) -> dict[str, Entries]:
    found = parent.get(key)
    return (
        {n: table for n, table in found.items() if isinstance(table, dict)} if isinstance(found, dict) else {}
    )


def _text(table: Entries, key: str) -> str:
    return value if isinstance(value := table.get(key), str) else ""
