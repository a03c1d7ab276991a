"""Units of measure. Everyday ones are listed, since pint takes half a second to load."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, lru_cache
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
_DEFINITIONS = (
    *("MMBtu = 1e6 * Btu", "Dth = 1e6 * Btu", "therm = 1e5 * Btu", "RT = refrigeration_ton"),
    *("Nm3 = [normal_volume]", "Sm3 = 273.15 / 288.15 * Nm3", "scf = 0.026791 * Nm3"),  # at 0, 15 and 15.6 °C
    *("VA = [apparent_power]", "var = [reactive_power]"),  # neither can be told from the watts
)
_SYMBOLS = str.maketrans({"€": "EUR", "円": "JPY", "£": "GBP", "$": "USD", "·": "*", "\u2206": "Δ"})
# Each unit as pint takes it, and how plants write it, in any letter case. No plant means milli by m.
_SPELLINGS = {
    **{unit: unit for unit in ("kW", "MW", "GW", "kWh", "MWh", "GWh", "Wh", "kJ", "MJ", "GJ", "kPa", "MPa")},
    **{
        unit: unit
        for unit in ("kVA", "MVA", "VA", "kvar", "Mvar", "var", "kBtu", "hPa", "mbar", "bar", "psi")
    },
    **{unit: unit for unit in ("barg", "bara", "psig", "psia", "kPag", "MPag", "kcal", "Mcal", "Gcal")},
    **{unit: unit for unit in ("Nm3", "kNm3", "Sm3", "kSm3", "scf", "m3", "ft3", "kl", "Pa")},
    **{"kg": "kg kgs kilogram kilograms"},
    **{unit: unit for unit in ("USD", "GBP", "JPY", "CHF")},
    **{"ampere": "amp amps ampere amperes", "volt": "volt volts", "kV": "kv"},
    **{"W": "w", "t": "t mt te tonne tonnes", "lb": "lb lbs lbm", "klb": "klb klbs klbm", "J": "joules"},
    **{
        "h": "h hr hrs hour hours std",
        "s": "s sec",
        "min": "min",
        "l": "l liters litres",
        "gal": "gal gallons",
    },
    **{"Btu": "btu btus", "MMBtu": "mmbtu mmbtus", "therm": "therm therms thm", "Dth": "dth dekatherms"},
    **{
        "RT": "rt tr usrt tonref",
        "oil_barrel": "bbl bbls barrel barrels",
        "EUR": "eur euro euros",
        "%": "percent",
    },
    **{"t/h": "tph", "lb/h": "pph lbh", "klb/h": "kpph klbh", "kBtu/h": "mbh kbtuh", "Btu/h": "btuh"},
    **{"MMBtu/h": "mmbh mmbtuh", "gal/min": "gpm", "gal/h": "gph", "oil_barrel/day": "bpd", "kgal": "kgal"},
    **{
        "scf/h": "scfh",
        "scf/min": "scfm",
        "kscf/h": "kscfh mscfh mcfh",
        "megascf/day": "mmscfd",
        "m3/h": "cmh",
    },
    **{"hscf": "ccf", "kscf": "kscf mscf mcf", "megascf": "mmscf mmcf", "RT*h": "rth trh tonrefh"},
    **{"kilooil_barrel": "kbbl", "kilometric_ton": "kt", "ft3/min": "cfm", "ft3/h": "cfh", "l/min": "lpm"},
    **{"kVA*h": "kvah", "MVA*h": "mvah", "kvar*h": "kvarh", "Mvar*h": "mvarh", "day": "day"},
}
_BY_SPELLING = {word: unit for unit, words in _SPELLINGS.items() for word in words.lower().split()}
_PREFIXES = {"kilo": "k", "mega": "M", "giga": "G", None: ""}
_PHRASES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"(?<=[a-z])_(?=(?:per|hours?|tons?|of|met\w+|feet)(?![a-z]))|(?<=_per)_|(?<=\sper)_", " "),
    (r" per | ?/ ?", "/"),
    (
        r"\b(?:(kilo|mega|giga)[- ]?)?watts?(?:[- ]?(hours?|stunden?|heures?))?\b",
        lambda m: f"{_prefix(m)}W{'h' * bool(m[2])}",
    ),
    (
        r"\b(?:(kilo|mega|giga)[- ]?)?volt[- ]?amp(?:ere)?s?( reactive)?\b",
        lambda m: _prefix(m) + ("var" if m[2] else "VA"),
    ),
    (r"\bstandard cubic f(?:ee|oo)t\b", "scf"),
    (r"\bcubic f(?:ee|oo)t\b", "ft3"),
    (r"\b(kilo|mega|giga)joules?\b", lambda m: f"{_prefix(m)}J"),
    (r"^([kmg]) (wh?|va)\b", r"\1\2"),
    (r"\b([kmg]w)[-* ]?h(?:rs?)?\b", r"\1h"),
    (r"\b([kmg]wh?)_?(?:th|el|e|t)\b", r"\1"),
    (r"\bmetric ton(?:ne)?s?\b", "t"),
    (r"\btons? (?:of )?(?:refrigeration|cooling)\b|\brefrigeration tons?\b", "RT"),
    (r"\bton-?(?:hours?|hrs?|h)\b", "RTh"),
    (r"\bm3 ?\(?n\b\)?", "Nm3"),
    (r"^% ?r\.?[hf]\.?$", "%"),
    (r"\bcubic met(?:er|re)s?\b", "m3"),
    (r"\bpounds?(?=/(?:h|s|min))", "lb"),
    # "oF" is what normalising makes of the ordinal sign, which is often typed for the degree sign.
    (r"^(Δ|delta[_ ]?)?(?:deg(?:rees?)?|grad|[°o]|)[ ._]*(c|f)(?:elsius|ahrenheit)?$", lambda m: _degrees(m)),
]
_RESPELLINGS = (
    (r"\b(c?m|ft)([23])\b", r"\1^\2"),
    (r"\b([kMG]?cal)\b", r"\1_it"),  # the steam tables' calorie, not the chemists'
    (r"^kg/cm\^2$", "kgf/cm^2"),
    (r"^(bar|psi|[kM]Pa) ?(?:a|\(a\)|abs)$", r"\1"),
)
_GAUGE = re.compile(r"(bar|psi|[kM]Pa|kgf?/cm\^?2) ?(?:[gG]|\(g\)|gauge)")
_MULTIPLES = {"千": 1e3, "万": 1e4, "百万": 1e6, "thousand": 1e3, "million": 1e6, "1000": 1e3, "1,000": 1e3}
_MULTIPLE = re.compile(rf"(\(?)x? ?({'|'.join(_MULTIPLES)})s?(?: of)? ?(\D.*)", re.IGNORECASE)
# A "ton" is short, long, metric or of refrigeration, and M before a US unit is a thousand or a million.
_AMBIGUOUS = re.compile(r"\b(tons?|m(?:btu|lb|gal|bbl)[sh]?)\b", re.IGNORECASE)
_MEASURES = {
    *(word for unit in _SPELLINGS for word in re.split("[/*]", unit)),
    *(
        "degC",
        "degF",
        "K",
        "g",
        "kcal_it",
        "Mcal_it",
        "Gcal_it",
        "cal_it",
        "m^2",
        "m^3",
        "ft^3",
        "ct",
        "¥",
        "¢",
    ),
    *("ΔdegC", "ΔdegF", "ΔK", *_CURRENCIES),
}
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
    if is_difference(source) or is_difference(target):
        shift = 0.0
    return float(f"{factor:.14g}"), float(f"{shift:.14g}")


def line_between_prices(source: str, target: str) -> tuple[float, float]:
    """Between two units of the form MONEY/AMOUNT. No exchange rate is known, so the money must agree."""
    (money, slash, per), (currency, _, wanted) = _spelt(source).partition("/"), _spelt(target).partition("/")
    money, is_known = money.strip(), bool(slash) and currency in _CURRENCIES
    if money == "¥" and currency in ("JPY", "CNY"):
        money = currency
    if is_known and "$" in source + target and money in _DOLLARS and currency in _DOLLARS:
        money = currency
    share = 0.01 if is_known and money.lower() in _CENTS else 1.0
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


def is_price(unit: str) -> bool:
    """Whether the unit has the form CODE/AMOUNT, such as EUR/MWh."""
    money, slash, per = _spelt(unit).partition("/")
    is_code = re.fullmatch("[A-Z]{3}", money) and not is_plant_unit(money) and is_plant_unit(per)
    return bool(
        slash
        and (money in (*_CURRENCIES, "¥") or (money.lower() in _CENTS and is_plant_unit(per)) or is_code)
    )


def is_difference(unit: str) -> bool:
    """Whether the unit is one of a temperature difference, such as Δ°F."""
    return _spelt(unit).startswith("Δ")


def is_temperature(unit: str) -> bool:
    return _spelt(unit).removeprefix("Δ") in ("degC", "degF", "K")


def lowest_temperature(unit: str) -> float:
    """Absolute zero in a unit of temperature. A value in K may be a difference, and so below 0."""
    return -459.67 if "F" in _spelt(unit) else -273.15


def is_same_unit(one: str, other: str) -> bool:
    """Whether they are two spellings of one unit."""
    return _spelt(one) == _spelt(other)


def is_plant_unit(text: str) -> bool:
    """Whether the text is a unit usual in a utility plant, even one with several meanings."""
    if not 0 < len(text) <= 40:
        return False
    spelt = _spelt(text)
    parts = re.split("[/*]", multiple[3] if (multiple := _MULTIPLE.fullmatch(spelt)) else spelt)
    is_usual = all(part in _MEASURES or _AMBIGUOUS.fullmatch(part) for part in parts)
    return is_usual or bool(_GAUGE.fullmatch(spelt)) or spelt == "kgf/cm^2"


def is_known_unit(unit: str) -> bool:
    try:
        scale_of(unit)
    except UnknownUnitError:
        return False
    return True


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
    """The unit's dimension and size. Raises UnknownUnitError."""
    spelt = _spelt(unit)
    if multiple := _MULTIPLE.fullmatch(spelt):
        single = scale_of(multiple[1] + multiple[3])
        return single._replace(factor=single.factor * _MULTIPLES[multiple[2].lower()])
    if is_difference(unit):
        return scale_of(spelt[1:])._replace(shift=0.0)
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
    if vague := _AMBIGUOUS.search(spelt := _spelt(unit)):
        raise UnknownUnitError(f"'{vague[0]}' has several meanings; write t, RT, klb, kBtu or MMBtu")
    try:
        if _PLAIN.fullmatch(spelt):
            parsed = _registry().parse_units(spelt)
            zero, far = (_registry().Quantity(x, parsed).to_base_units().magnitude for x in (0.0, 1e6))
            name = _dimension_names().get(parsed.dimensionality, f"of dimension {parsed.dimensionality}")
            return Scale(name, (far - zero) / 1e6, zero)
    except Exception:  # pint's parser raises a dozen unrelated types
        pass
    raise UnknownUnitError(f"'{unit}' is not a known unit")


@lru_cache(maxsize=65536)
def _spelt(unit: str) -> str:
    """The unit in the one spelling that the rest of this module knows."""
    text = unicodedata.normalize("NFKC", unit).strip().translate(_SYMBOLS)
    for pattern, phrase in _PHRASES:
        text = re.sub(pattern, phrase, text, flags=re.IGNORECASE)
    text = re.sub(r"(?<![A-Za-z_])[A-Za-z]+3?(?!\w)", _usual_word, text)
    for pattern, spelling in _RESPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text


def _usual_word(word: re.Match[str]) -> str:
    return _BY_SPELLING.get(word[0].lower(), word[0])


def _prefix(found: re.Match[str]) -> str:
    return _PREFIXES[found[1] and found[1].lower()]


def _degrees(found: re.Match[str]) -> str:
    return f"{'Δ' * bool(found[1])}deg{found[2].upper()}"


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
