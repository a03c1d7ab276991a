"""Turns a record of the U.S. Utility Rate Database (OpenEI) into the tables of a plant file.

A record gives each charge as a *structure*, a list of periods with their tiers, and as *schedules* that
name the period for each month and hour. Its amounts are in kW and kWh, and its money is in dollars.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import convert, is_convertible
from plantdispatch.models.spec.calendar import WEEKDAYS

Tables = dict[str, Any]

_READ = {
    *("energyratestructure", "energyweekdayschedule", "energyweekendschedule", "fueladjustmentsmonthly"),
    *("demandratestructure", "demandweekdayschedule", "demandweekendschedule", "demandwindow"),
    *("flatdemandstructure", "flatdemandmonths", "flatdemandunit", "demandrateunit", "demandunits"),
    *("lookbackpercent", "lookbackrange", "fixedmonthlycharge", "fixedchargefirstmeter", "fixedchargeunits"),
}
# Who may take the rate and where it comes from; what applies to exports or further meters; and bare units.
_NO_CHARGE = {
    *("label", "uri", "name", "utility", "eiaid", "sector", "servicetype", "country", "description"),
    *("source", "sourceparent", "startdate", "enddate", "supersedes", "revisions", "approved", "is_default"),
    *("latest_update", "phasewiring", "energytoulabels", "demandtoulabels", "usenetmetering", "dgrules"),
    *("fixedchargeeaaddl", "minchargeunits", "coincidentrateunit", "coincidentrateschedule"),
}
_NO_CHARGE_STARTS = ("peakkw", "voltage")
_NO_CHARGE_ENDS = ("comments", "attrs", "keyvals")
_MONTHS = range(1, 13)
_KEPT = "# Rate records, as read: "


class _Block(NamedTuple):
    """One tier of a period, in the bus's units."""

    above: float
    price: float


def with_urdb_rates(
    document: Mapping[str, Any], source: str, kept: Mapping[str, Tables] | None = None
) -> Mapping[str, Any]:
    """The document with each market's `urdb` record written out as its tariff and charges.

    A record that is not among those `kept` is read from its file. Raises InputError, naming the field, for
    any part of a record that is not modelled.
    """
    if not (files := _files(document)):
        return document
    site = deepcopy(dict(document))
    for name, file in files.items():
        path = Path(source).parent / file
        try:
            _add_rate(site, name, (kept or {}).get(file) or _read(path))
        except ValueError as error:
            place = f"{source}: markets.{name}.urdb: {path.name}"
            raise InputError("\n".join(f"{place}: {line}" for line in str(error).splitlines())) from None
    return site


def with_records(text: str, document: Mapping[str, Any], source: str) -> str:
    """A plant file's text with its rate records in a last comment, so that a journal keeps those too."""
    try:
        records = {file: _read(Path(source).parent / file) for file in _files(document).values()}
    except ValueError as error:
        raise InputError(f"{source}: urdb: {error}") from None
    return f"{text}\n{_KEPT}{json.dumps(records)}\n" if records else text


def kept_records(text: str) -> dict[str, Tables]:
    """The records that `with_records` added, by the names of their files."""
    last = text.rstrip("\n").rpartition("\n")[2]
    return dict(json.loads(last.removeprefix(_KEPT))) if last.startswith(_KEPT) else {}


def with_kept_rates(document: Mapping[str, Any], text: str, source: str) -> Mapping[str, Any]:
    """The document of a text from `with_records`, written out so that it needs no other file."""
    site = with_urdb_rates(document, source, kept_records(text))
    for name in _files(site):
        del site["markets"][name]["urdb"]
    return site


def _files(document: Mapping[str, Any]) -> dict[str, str]:
    markets = document.get("markets")
    tables = markets.items() if isinstance(markets, dict) else ()
    return {name: t["urdb"] for name, t in tables if isinstance(t, dict) and isinstance(t.get("urdb"), str)}


def _read(path: Path) -> Tables:
    """The one record in a file, bare or as the database's API wraps it."""
    try:
        found = json.loads(path.read_bytes())
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"is not JSON: {error}") from None
    found = found.get("items", [found]) if isinstance(found, dict) else found
    if not isinstance(found, list) or not all(isinstance(record, dict) for record in found):
        raise ValueError("is not a rate record")
    if len(found) != 1:
        raise ValueError(f"holds {len(found)} rates; download one, by its label")
    record = {key.lower(): value for key, value in found[0].items()}
    if "energyratestructure" not in record:
        raise ValueError("has no energyratestructure; download the rate from the API with detail=full")
    return record


def _add_rate(site: Tables, name: str, record: Tables) -> None:
    market, price = site["markets"][name], f"{name}_price"
    inputs, tariffs = (_table(site, key) for key in ("inputs", "tariffs"))
    if "buy_price" in market:
        raise ValueError("takes the place of buy_price; remove one of them")
    if price in inputs or price in tariffs:
        raise ValueError(f"makes the input '{price}', which the file has already; rename that")
    if site.get("currency", "") not in ("", "USD", "$", "US$"):
        raise ValueError(f"is in USD, but the plant's currency is {site['currency']}")
    unit = _table(_table(site, "buses"), str(market.get("bus"))).get("unit")
    if not isinstance(unit, str) or not unit or not is_convertible(unit, "kW"):
        raise ValueError('is in kW, so its bus needs a unit of power, such as unit = "MW"')
    ignored = ignore if isinstance(ignore := market.get("urdb_ignore"), list) else []
    rate = _Rate(record, convert(1, unit, "kW"), [str(key).lower() for key in ignored])
    inputs[price], tariffs[price] = {"unit": f"USD/{unit}h" if unit.endswith("W") else ""}, rate.tariff()
    site["markets"][name] = _merged({"buy_price": price, **rate.market_terms()}, market)


def _table(parent: Tables, key: str) -> Tables:
    return found if isinstance(found := parent.setdefault(key, {}), dict) else {}


def _merged(ours: Any, stated: Any) -> Any:
    """What the plant file states outranks the record, key by key."""
    if not (isinstance(ours, dict) and isinstance(stated, dict)):
        return stated
    return ours | {key: _merged(ours.get(key), value) for key, value in stated.items()}


class _Rate:
    """One record, for a bus whose unit is `kilowatts` kW. Raises ValueError for what is not modelled."""

    def __init__(self, record: Tables, kilowatts: float, ignored: Sequence[str]) -> None:
        self._record = {key: value for key, value in record.items() if value and key not in ignored}
        self._kilowatts, self._ignored = kilowatts, ignored
        unknown = [
            key
            for key, value in self._record.items()
            if _is_set(value)
            and key not in _READ | _NO_CHARGE
            and not (key.startswith(_NO_CHARGE_STARTS) or key.endswith(_NO_CHARGE_ENDS))
        ]
        if unknown:
            raise ValueError("\n".join(map(_not_modelled, unknown)))

    def tariff(self) -> Tables:
        """The price of the first tier of energy, by month, day and hour."""
        periods, rates = self._structure("energyratestructure"), []
        fuel = self._by_month("fueladjustmentsmonthly")
        for period, times in self._times("energy", len(periods)).items():
            for each in times:
                for adjustment, months in groupby(each["months"], lambda month: fuel[month - 1]):
                    price = periods[period][0].price + adjustment * self._kilowatts
                    rates.append(each | {"months": list(months), "price": price})
        return {"price": rates[0]["price"], "rates": rates}

    def market_terms(self) -> Tables:
        """The demand charges, the tiers and the fixed charge, as keys of a market."""
        charges = self._flat_charges() | self._timed_charges()
        for key in ("flatdemandunit", "demandrateunit", "demandunits") if charges else ():
            if (unit := self._record.get(key, "kW")) != "kW":
                raise ValueError(f"{key}: demand in {unit} is not modelled, only in kW")
        window = f"{_number(self._record.get('demandwindow', 15), 'demandwindow'):g}min"
        terms = {"demand_charges": charges, "tiers_per_month": list(self._energy_tiers())}
        return terms | ({"demand_window": window} if charges else {}) | self._fixed_charge()

    def _fixed_charge(self) -> Tables:
        key = "fixedchargefirstmeter" if "fixedchargefirstmeter" in self._record else "fixedmonthlycharge"
        money, per = _number(self._record.get(key, 0), key), self._record.get("fixedchargeunits", "$/month")
        if per == "$/month" or key == "fixedmonthlycharge":
            return {"fixed_charge": money}
        if per not in ("$/day", "$/year"):
            raise ValueError(f"fixedchargeunits: {per} is not modelled")
        return {"fixed_charge_per_day": money} if per == "$/day" else {"fixed_charge": money / 12}

    def _energy_tiers(self) -> Iterator[Tables]:
        """A month's tiers are modelled if they change the price of all its periods alike."""
        periods = self._structure("energyratestructure")
        times = self._times("energy", len(periods))
        for month in _MONTHS:
            used = [periods[n] for n, own in times.items() if any(month in each["months"] for each in own)]
            steps = {tuple((b.above, round(b.price - p[0].price, 9)) for b in p[1:]) for p in used}
            if len(steps) > 1:
                raise ValueError(
                    "energyratestructure: tiers (max) that differ between a month's periods are not modelled"
                )
            yield from ({"above": above, "extra": extra, "months": month} for above, extra in steps.pop())

    def _timed_charges(self) -> Tables:
        periods = self._structure("demandratestructure")
        times = self._times("demand", len(periods)) if periods else {}
        return {
            f"period_{n}": _charge(periods[n]) | {"times": own}
            for n, own in sorted(times.items())
            if any(block.price for block in periods[n])
        }

    def _flat_charges(self) -> Tables:
        periods, months = self._structure("flatdemandstructure"), defaultdict(list)
        for month, period in enumerate(self._by_month("flatdemandmonths") if periods else (), 1):
            months[_period(period, len(periods), "flatdemandmonths")].append(month)
        ratchet = self._ratchet(is_modelled=len(months) == 1)
        return {
            f"flat_{n}" if len(months) > 1 else "flat": _charge(periods[n]) | {"months": own} | ratchet
            for n, own in months.items()
            if any(block.price for block in periods[n])
        }

    def _ratchet(self, *, is_modelled: bool) -> Tables:
        """The lookback, which sets a floor under the flat demand charge."""
        if not (share := _number(self._record.get("lookbackpercent", 0), "lookbackpercent")):
            return {}
        months = _number(self._record.get("lookbackrange", 0), "lookbackrange")
        if not (is_modelled and months >= 1 and 0 < share <= 1):
            needs = "it needs a share from 0 to 1, a lookbackrange and one flat demand rate all year"
            raise ValueError(f"{_not_modelled('lookbackpercent')} ({needs})")
        return {"ratchet": {"share": share, "months": round(months)}}

    def _structure(self, key: str) -> list[list[_Block]]:
        periods = self._record.get(key, [[{}]] if key == "energyratestructure" else [])
        if not isinstance(periods, list) or not all(isinstance(p, list) and p for p in periods):
            raise ValueError(f"{key}: is not a list of periods, each with its tiers")
        return [self._blocks(tiers, f"{key}[{n}]") for n, tiers in enumerate(periods)]

    def _blocks(self, tiers: list[Any], place: str) -> list[_Block]:
        for tier in tiers:
            if not isinstance(tier, dict):
                raise ValueError(f"{place}: a tier must be an object with a rate")
            for key in sorted(tier.keys() - {"rate", "adj", "max", "unit", *self._ignored}):
                if _is_set(tier[key]):
                    raise ValueError(f"{place}: {_not_modelled(key)}")
            if len(tiers) > 1 and tier.get("unit", "kWh") not in ("kWh", "kW"):
                raise ValueError(f"{place}: tiers (max) in the unit {tier['unit']} are not modelled")
        edges = [0.0, *(_number(tier.get("max"), f"{place}: max") / self._kilowatts for tier in tiers[:-1])]
        if any(low >= high for low, high in pairwise(edges)):
            raise ValueError(f"{place}: max must rise from each tier to the next")
        prices = (sum(_number(t.get(key, 0), f"{place}: {key}") for key in ("rate", "adj")) for t in tiers)
        return [_Block(edge, price * self._kilowatts) for edge, price in zip(edges, prices, strict=True)]

    def _by_month(self, key: str) -> list[float]:
        values = self._record.get(key, [0] * 12)
        if not isinstance(values, list) or len(values) != 12:
            raise ValueError(f"{key}: needs one value for each of 12 months")
        return [_number(value or 0, key) for value in values]

    def _times(self, kind: str, count: int) -> dict[int, list[Tables]]:
        """When each period applies, as conditions on months, days and hours."""
        months: dict[tuple[int, tuple[str, ...], tuple[str, ...]], list[int]] = defaultdict(list)
        for part, days in (("weekday", WEEKDAYS[:5]), ("weekend", WEEKDAYS[5:])):
            key = f"{kind}{part}schedule"
            rows = self._record.get(key, [[0] * 24] * 12 if count == 1 else None)
            if not isinstance(rows, list) or [isinstance(r, list) and len(r) for r in rows] != [24] * 12:
                raise ValueError(f"{key}: needs 12 months of 24 hours")
            for month, row in enumerate(rows, 1):
                for period, hours in _spans([_period(cell, count, key) for cell in row]).items():
                    months[period, days, tuple(hours)].append(month)
        found = defaultdict(list)
        for (period, on_days, at_hours), own in months.items():
            found[period].append({"months": own, "days": list(on_days), "hours": list(at_hours)})
        return found


def _charge(blocks: Sequence[_Block]) -> Tables:
    return {"price": blocks[0].price, "tiers": [block._asdict() for block in blocks[1:]]}


def _spans(periods: Sequence[int]) -> dict[int, list[str]]:
    """The spans of the day that each period has, from the period of each hour."""
    spans = defaultdict(list)
    for period, run in groupby(range(24), periods.__getitem__):
        hours = list(run)
        spans[period].append(f"{hours[0]:02}:00-{hours[-1] + 1:02}:00")
    return spans


def _period(value: object, count: int, place: str) -> int:
    if (number := _number(value, place)) not in range(count):
        raise ValueError(f"{place}: names period {number:g}, but the structure has {count}, counted from 0")
    return int(number)


def _number(value: object, place: str) -> float:
    if not isinstance(value, int | float) or not (abs(value) < 1e300 and math.isfinite(value)):
        raise ValueError(f"{place}: {value!r} is not a number")
    return float(value)


def _is_set(value: object) -> bool:
    """False for what is empty or zero throughout."""
    if isinstance(value, dict):
        return any(_is_set(item) for key, item in value.items() if key != "unit")
    return any(map(_is_set, value)) if isinstance(value, list) else bool(value)


def _not_modelled(key: str) -> str:
    return f'{key} is not modelled; to leave it out of every figure, add urdb_ignore = ["{key}"]'
