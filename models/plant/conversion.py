"""From a raw value to its signal's value: scale, offset, unit and counters. The same live and in replay."""

import math
from dataclasses import dataclass

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import (
    UnknownUnitError,
    is_convertible,
    is_price,
    line_between,
    line_between_prices,
)
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import Tag, signal_of, with_backups


@dataclass(frozen=True)
class Conversion:
    """The line from a tag's raw values to its signal's: value = raw * factor + shift."""

    tag: Tag
    factor: float
    shift: float

    def value(self, raw: float) -> float:
        """The signal, for a tag that is not a counter."""
        value, threshold = raw * self.factor + self.shift, self.tag.on_above
        return value if threshold is None or not math.isfinite(value) else float(value > threshold)

    def raw(self, value: float) -> float:
        """A raw value that gives this signal. A run status is well clear of its threshold."""
        if (threshold := self.tag.on_above) is not None:
            value = threshold + (abs(threshold) or 1) * (1 if value else -1)
        return (value - self.shift) / self.factor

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
    """The conversion that a tag or backup states. Raises InputError if its unit does not suit the signal."""
    tag = (plant.tags.get(signal) if signal in plant.signals else with_backups(plant.tags)[signal]) or Tag()
    spec = plant.signals[signal_of(signal)]
    try:
        return conversion_to(spec.unit, tag)
    except ValueError as error:
        remedy = "use scale instead"
        if spec.role in ("on", "available"):
            remedy = "give on_above, the reading above which it runs, or remove the unit"
        elif not tag.counter and tag.unit and spec.unit and is_amount_of(tag.unit, spec.unit):
            remedy = "give counter for a running total, or per_row for the amount of each row of a file"
            remedy += ", which a node does not have" * bool(tag.node)
        elif tag.counter and tag.unit and spec.unit and is_convertible(tag.unit, spec.unit):
            remedy = "it is a rate already, so remove counter"
        raise InputError(f"{plant.source}: tags.{signal.replace(':', '.')}.unit: {error}; {remedy}") from None


def conversion_to(unit: str, tag: Tag) -> Conversion:
    """The conversion from a tag's raw values to `unit`. Raises ValueError if there is none."""
    factor, shift = 1.0, 0.0
    if tag.on_above is not None:  # the threshold is in the tag's own unit
        return Conversion(tag, tag.scale, tag.offset)
    if tag.unit and not unit:
        raise ValueError(f"the signal has no unit to convert '{tag.unit}' to")
    if tag.unit:
        is_amount = tag.counter or (tag.per_row and not tag.node and is_amount_of(tag.unit, unit))
        source = f"({tag.unit})/h" if is_amount else tag.unit
        try:
            line = line_between_prices if is_price(source) and is_price(unit) else line_between
            factor, shift = line(source, unit)
        except UnknownUnitError:
            raise
        except ValueError:
            raise ValueError(
                f"'{tag.unit}'{' per hour' * tag.counter} cannot be converted to '{unit}'"
            ) from None
    return Conversion(tag, tag.scale * factor, tag.offset * factor + shift)


def is_amount_of(amount: str, rate: str) -> bool:
    """Whether the first unit is the second times a time, as kWh is of MW."""
    return is_convertible(f"({amount})/h", rate)
