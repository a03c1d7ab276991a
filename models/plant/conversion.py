"""From a raw value to its signal's value: scale, offset, unit and counters. The same live and in replay."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.tags import Tag, signal_of, with_backups

_CURRENCIES = ("EUR", "USD", "JPY", "GBP", "CHF", "CAD", "AUD", "CNY", "INR", "KRW", "SEK", "NOK", "DKK")
_DEFINITIONS = ("MMBtu = 1e6 * Btu = MMBTU", "RT = refrigeration_ton", "Nm3 = [normal_volume]")
_SPELLINGS = {"€": "EUR", "円": "JPY", "£": "GBP", "$": "USD", "·": "*"}
_WHOLE_SPELLINGS = {"c": "degC", "°c": "degC", "f": "degF", "°f": "degF"}
_WHOLE_SPELLINGS |= {unit.lower(): unit for unit in ("kW", "kWh", "MW", "MWh")}
# A "ton" is short, long, metric or of refrigeration, depending on who wrote it.
_PLAIN_UNIT = re.compile(r"(?!.*\btons?\b)(?:[^\W\d]\w*(?:\^-?\d)?|[%°/*() ]){1,12}+")


@dataclass(frozen=True)
class Conversion:
    tag: Tag
    factor: float
    shift: float

    def value(self, raw: float) -> float:
        """The signal, for a tag that is not a counter."""
        return raw * self.factor + self.shift

    def rate(self, earlier: float, later: float, hours: float) -> float:
        """The signal between two readings of a counter. Raises ValueError where a reset hides it."""
        counted = later - earlier
        if counted < 0:
            counted = self._counted_across_fall(earlier, later)
        return self.value(counted / hours)

    def _counted_across_fall(self, earlier: float, later: float) -> float:
        # A slight fall is a correction. Read as a reset or a rollover it would be a huge flow.
        if self.tag.resets_to_zero and 0 <= later <= earlier * 0.9:
            return later
        if self.tag.rollover and self.tag.rollover / 2 < earlier - later < self.tag.rollover:
            return later - earlier + self.tag.rollover
        raise ValueError("the counter was reset or ran backwards")


def conversion_for(plant: Plant, signal: str) -> Conversion:
    """What a signal's tag, or a backup, states. Raises InputError if its unit cannot be converted."""
    try:
        tag = plant.tags.get(signal) if signal in plant.signals else with_backups(plant.tags)[signal]
        return conversion_to(plant.signals[signal_of(signal)].unit, tag or Tag())
    except ValueError as error:
        raise InputError(f"{plant.source}: tags.{signal}.unit: {error}; use scale instead") from None


def conversion_to(unit: str, tag: Tag) -> Conversion:
    """Raises ValueError if the tag's unit cannot be converted to `unit`."""
    factor, shift = 1.0, 0.0
    if tag.unit and (tag.counter or _spelt(tag.unit) != _spelt(unit)):
        factor, shift = _line_between(tag.unit, unit, per_hour=tag.counter)
    return Conversion(tag, tag.scale * factor, tag.offset * factor + shift)


def is_amount_of(amount: str, rate: str) -> bool:
    """Whether the first unit is the second times a time, as kWh is of MW."""
    try:
        return bool(_line_between(amount, rate, per_hour=True))
    except ValueError:
        return False


def _line_between(source: str, target: str, *, per_hour: bool) -> tuple[float, float]:
    if not target:
        raise ValueError(f"the signal has no unit to convert '{source}' to")
    source_unit, target_unit = _unit(source), _unit(target)
    if per_hour:
        source_unit /= _registry().hour
    try:
        at_zero, far = (_registry().convert(x, source_unit, target_unit) for x in (0.0, 1e6))
    except TypeError:
        raise ValueError(f"'{source}'{' per hour' * per_hour} cannot be converted to '{target}'") from None
    return float(f"{(far - at_zero) / 1e6:.14g}"), float(f"{at_zero:.14g}")


def _unit(text: str) -> Any:
    spelt = re.sub(r"\b(m|ft)([23])\b", r"\1^\2", _spelt(text))
    try:
        if _PLAIN_UNIT.fullmatch(spelt):
            return _registry().parse_units(spelt)
    except Exception:  # pint's parser raises a dozen unrelated types
        pass
    raise ValueError(f"'{text}' is not a known unit")


def _spelt(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).strip().translate(str.maketrans(_SPELLINGS))
    return _WHOLE_SPELLINGS.get(text.lower(), text)


@cache
def _registry() -> Any:
    import pint  # slow to load, and most plants convert nothing

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in (*_DEFINITIONS, *(f"{code} = [money_{code}]" for code in _CURRENCIES)):
        registry.define(definition)
    return registry
