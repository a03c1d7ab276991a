"""What the unit that a file gives to a column means for the signal that is read from it."""

import re
from collections.abc import Callable

import numpy as np

from plantdispatch.daemon.history.text.units import FileUnit
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import (
    is_convertible,
    is_difference,
    is_known_unit,
    is_plant_unit,
    is_price,
    is_same_unit,
    is_temperature,
    line_between,
)
from plantdispatch.models.base.series import Floats
from plantdispatch.models.plant.conversion import Conversion, conversion_for, conversion_to, is_amount_of
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import signal_of

_DIFFERENCE = re.compile(
    r"delta|Δ|(?<![a-z])(dt|diff|rise|approach|spread)(?![a-z])|differen|spreizung|温度差", re.I
)
_COLDEST_KELVIN = 60.0  # below liquid air: a column that stays under it holds differences


def conversion_from_file(
    plant: Plant, name: str, given: FileUnit, place: str, note: Callable[[str], None]
) -> Conversion:
    """The tag's conversion or, where the tag states none, the one that the file's unit calls for.

    Raises InputError for a unit that cannot be converted, since its numbers would be misread.
    """
    unit, stated = plant.signals[signal_of(name)].unit, conversion_for(plant, name)
    tag, text = stated.tag, given.text
    if not unit or not given:
        return stated
    if tag.per_row and is_amount_of(text, unit) and (tag.node or not (tag.unit or tag.is_scaled)):
        own = tag.model_copy(update={"unit": text, "node": None, "scale": 1.0, "offset": 0.0})
        return conversion_to(unit, own)
    if tag.is_scaled:
        return stated
    if tag.unit:
        if _contradicts(given, tag.unit):
            note(f"{name} is read as {tag.unit}, as its tag says, but the file says {text}")
        return stated
    if not (tag.counter or tag.per_row) and (text.casefold() == unit.casefold() or _is_cooling(text, unit)):
        return stated
    if tag.per_row and given.certainty == "sure" and is_convertible(text, unit):
        raise InputError(
            f"{place}: {name} is in {text}, which is a rate already; remove per_row from its tag"
        )
    try:
        conversion = conversion_to(unit, tag.model_copy(update={"unit": text}))
    except ValueError as error:
        _unconverted(name, given, unit, str(error), place, note)
        return stated
    if (conversion.factor, conversion.shift) == (1, 0):
        return conversion
    if given.certainty == "letter":
        note(f"{name} is read as {unit}; if the {text} in its header is a unit, give its tag that unit")
        return stated
    note(f"{name} is converted from {text} to {unit}")
    return conversion


def as_difference(given: FileUnit, words: str, values: Floats) -> FileUnit:
    """A temperature's unit as that of a difference, where the names or the values show it to be one."""
    if not is_temperature(given.text) or is_difference(given.text):
        return given
    is_too_cold = is_same_unit(given.text, "K") and bool(np.nanmax(values, initial=0) < _COLDEST_KELVIN)
    return given._replace(text=f"Δ{given.text}") if is_too_cold or _DIFFERENCE.search(words) else given


def _unconverted(
    name: str, given: FileUnit, unit: str, cause: str, place: str, note: Callable[[str], None]
) -> None:
    text = given.text
    if given.certainty == "letter":
        return
    if is_plant_unit(text) and is_amount_of(text, unit):
        raise InputError(
            f"{place}: {name} is in {text}, but the plant needs {unit}; under tags.{name} give"
            " per_row = true for the amount of each row, counter = true for a running total, or a scale"
        )
    is_label = not (is_known_unit(unit) or is_plant_unit(unit) or is_price(unit))
    if given.certainty == "sure" and not is_label and not _is_half_of_price(text, unit):
        advice = (
            "its power factor as a scale" if "va" in text.lower() else "the unit that is meant, or a scale"
        )
        raise InputError(f"{place}: {name} is in {text}, but {cause}; under tags.{name} give {advice}")
    if given.certainty != "faint":
        note(f"{name} is read as {unit}, since {cause}; if that is wrong, give its tag a scale")


def _contradicts(given: FileUnit, unit: str) -> bool:
    if is_convertible(given.text, unit):
        return given.certainty != "letter" and line_between(given.text, unit) != (1, 0)
    return given.certainty == "sure" and is_known_unit(given.text) and not is_price(unit)


def _is_cooling(text: str, unit: str) -> bool:
    """Whether it says tons, for a signal in tons of refrigeration."""
    return text.casefold() in ("ton", "tons") and is_same_unit(unit, "RT")


def _is_half_of_price(text: str, unit: str) -> bool:
    """Whether it names only the money or only the amount of a price, as in "Price (€)"."""
    per = unit.partition("/")[2]
    if not is_price(unit):
        return False
    text = re.sub(r"(?i)^(price|preis|cost|rate|tariff) ?/ ?", "", text)
    whole = f"{text}/{per}"
    return (
        is_same_unit(whole, unit)
        or text in ("$", "¥")
        or is_same_unit(per, text)
        or is_same_unit(per, f"{text}h")
    )
