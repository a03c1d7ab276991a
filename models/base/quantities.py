"""Units of measure. Everyday ones are listed, since pint takes half a second to load."""

import re
import unicodedata
from functools import cache
from typing import Any, NamedTuple

ATMOSPHERE_PASCALS = 101_325.0
_EVERYDAY = {  # each dimension's units, in SI
    "a power": {"kW": 1e3, "MW": 1e6},
    "an energy": {"kWh": 3.6e6, "MWh": 3.6e9},
    "a mass": {"kg": 1.0, "t": 1e3},
    "a mass flow": {"kg/s": 1.0, "kg/h": 1 / 3600, "t/h": 1 / 3.6},
    "a volume flow": {"m^3/s": 1.0, "m^3/h": 1 / 3600},
    "a normal volume flow": {"Nm3/s": 1.0, "Nm3/h": 1 / 3600},
    "an energy per mass": {"kJ/kg": 1e3, "MJ/kg": 1e6},
    "an energy per normal volume": {"kJ/Nm3": 1e3, "MJ/Nm3": 1e6},
    "a pressure": {"kPa": 1e3, "bar": 1e5, "MPa": 1e6},
    "a length": {"m": 1.0},
    "a temperature": {"K": 1.0},
    "a share": {"1": 1.0, "%": 0.01},
    "a share per degree": {"1/K": 1.0, "%/K": 0.01},
}
_CURRENCIES = ("EUR", "USD", "JPY", "GBP", "CHF", "CAD", "AUD", "CNY", "INR", "KRW", "SEK", "NOK", "DKK")
_DEFINITIONS = ("MMBtu = 1e6 * Btu = MMBTU", "RT = refrigeration_ton = TR", "Nm3 = [normal_volume]")
_SYMBOLS = str.maketrans({"€": "EUR", "円": "JPY", "£": "GBP", "$": "USD", "·": "*"})
_WHOLE_SPELLINGS = {"c": "degC", "°c": "degC", "f": "degF", "°f": "degF", "tph": "t/h", "kpph": "klb/h"}
_WHOLE_SPELLINGS |= {unit.lower(): unit for unit in ("kW", "kWh", "MW", "MWh")}
_RESPELLINGS = (
    (r"\b(c?m|ft)([23])\b", r"\1^\2"),
    (r"\b([kMG]Wh?)_?(?:th|el|e|t)\b", r"\1"),
    (r"\b([kMG]?cal)\b", r"\1_it"),  # the steam tables' calorie, not the chemists'
    (r"^kg/cm\^2$", "kgf/cm^2"),
    (r"^(bar|psi|[kM]Pa) ?(?:a|\(a\)|abs)$", r"\1"),
)
_GAUGE = re.compile(r"(bar|psi|[kM]Pa|kgf?/cm\^?2) ?(?:[gG]|\(g\)|gauge)")
# A "ton" is short, long, metric or of refrigeration, and an MBtu a thousand or a million, by who wrote it.
_AMBIGUOUS = re.compile(r"\b(tons?|MBtu|MBTU|Mlb)\b")
_PER_TON_OF_COOLING = re.compile(r"/\s*(?:RT|TR)\b")
_CENTS = ("ct", "c", "cent", "cents", "¢", "p", "pence")
_DOLLARS = ("USD", "CAD", "AUD")
_PLAIN = re.compile(r"(?:1/)?(?:[^\W\d]\w*(?:\^-?\d)?|[%°/*() ]){1,24}+")


class Scale(NamedTuple):
    """A value in this unit, times `factor`, plus `shift`, is in SI."""

    dimension: str
    factor: float
    shift: float = 0.0


class UnknownUnitError(ValueError):
    """The text is no unit at all, as against a unit of the wrong dimension."""


def line_between(source: str, target: str) -> tuple[float, float]:
    """The factor and shift from one unit to another. Raises ValueError with the cause."""
    if _spelt(source) == _spelt(target):
        return 1.0, 0.0
    if target == "1" and _PER_TON_OF_COOLING.search(source):
        raise ValueError(f"{source} is the inverse of a COP; a COP is 3.517 divided by the figure in kW/RT")
    given, wanted = scale_of(source), scale_of(target)
    if given.dimension != wanted.dimension:
        needed = "a plain number" if target == "1" else f"{wanted.dimension}, such as {target},"
        raise ValueError(f"{source} is {given.dimension}, but {needed} is needed")
    factor, shift = given.factor / wanted.factor, (given.shift - wanted.shift) / wanted.factor
    return float(f"{factor:.14g}"), float(f"{shift:.14g}")


def line_between_prices(source: str, target: str) -> tuple[float, float]:
    """Between two units of the form MONEY/AMOUNT. No exchange rate is known, so the money must agree."""
    (money, slash, per), (currency, _, wanted) = _spelt(source).partition("/"), _spelt(target).partition("/")
    money, is_known = money.strip(), bool(slash) and currency in _CURRENCIES
    if is_known and "$" in source + target and money in _DOLLARS and currency in _DOLLARS:
        money = currency
    share = 0.01 if is_known and money in _CENTS else 1.0
    if not slash or (currency and money != currency and share == 1):
        # A name for money that is not known may be a label, but not while the amounts differ too.
        is_wrong = is_known and (
            money in _CURRENCIES or (is_convertible(wanted, per) and convert(1, wanted, per) != 1)
        )
        raise (ValueError if is_wrong else UnknownUnitError)(f"{source} is not a price in {target}")
    for amount in (per, f"({per})*h"):  # per MW means per MW for an hour
        if is_convertible(wanted, amount):
            return share * convert(1, wanted, amount), 0.0
    given, needed = scale_of(per).dimension, scale_of(wanted).dimension
    raise ValueError(f"{source} is the price of {given}, but that of {needed}, such as {target}, is needed")


def convert(value: float, source: str, target: str) -> float:
    factor, shift = line_between(source, target)
    return value * factor + shift


def is_convertible(source: str, target: str) -> bool:
    try:
        line_between(source, target)
    except ValueError:
        return False
    return True


def everyday_ratio(source: str, target: str) -> float:
    """The size of one everyday unit in another, or of a price per one; 1 for any other pair."""
    given, wanted = _spelt(source), _spelt(target)
    (money, _, per), (currency, _, wanted_per) = given.partition("/"), wanted.partition("/")
    for units in _EVERYDAY.values():
        if given in units and wanted in units:
            return units[given] / units[wanted]
        if per in units and wanted_per in units and currency in ("", money):
            return units[wanted_per] / units[per]
    return 1.0


@cache
def scale_of(unit: str) -> Scale:
    spelt = _spelt(unit)
    if gauge := _GAUGE.fullmatch(spelt):
        return scale_of(gauge[1])._replace(shift=ATMOSPHERE_PASCALS)
    if spelt == "degC":
        return scale_of("K")._replace(shift=273.15)
    for dimension, units in _EVERYDAY.items():
        if spelt in units:
            return Scale(dimension, units[spelt])
    return looked_up(unit)


def looked_up(unit: str) -> Scale:
    """The scale that pint gives."""
    if vague := _AMBIGUOUS.search(unit):
        raise UnknownUnitError(f"'{vague[0]}' has several meanings; write t, RT, klb, kBtu or MMBtu")
    try:
        if _PLAIN.fullmatch(spelt := _spelt(unit)):
            parsed = _registry().parse_units(spelt)
            zero, far = (_registry().Quantity(x, parsed).to_base_units().magnitude for x in (0.0, 1e6))
            name = _dimension_names().get(parsed.dimensionality, f"of dimension {parsed.dimensionality}")
            return Scale(name, (far - zero) / 1e6, zero)
    except Exception:  # pint's parser raises a dozen unrelated types
        pass
    raise UnknownUnitError(f"'{unit}' is not a known unit")


@cache
def _spelt(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).strip().translate(_SYMBOLS)
    for pattern, spelling in _RESPELLINGS:
        text = re.sub(pattern, spelling, text)
    return _WHOLE_SPELLINGS.get(text.lower(), text)


@cache
def _dimension_names() -> dict[Any, str]:
    return {_registry().parse_units(max(units)).dimensionality: name for name, units in _EVERYDAY.items()}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in (*_DEFINITIONS, *(f"{code} = [money_{code}]" for code in _CURRENCIES)):
        registry.define(definition)
    return registry
