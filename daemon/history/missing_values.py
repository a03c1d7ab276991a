"""Numbers that stand for no value, such as -9999."""

from collections.abc import Callable

import numpy as np

from plantdispatch.models.base.quantities import is_price, is_temperature
from plantdispatch.models.base.series import Flags, Floats
from plantdispatch.models.spec.tags import Tag

_NINES = [float("9" * digits) for digits in range(3, 11)]
_WITH_DECIMALS = [float(f"{nines:.0f}.{'9' * places}") for nines in _NINES[:4] for places in (1, 2, 3)]
_REGISTER_LIMITS = [32767.0, 32768.0, 65535.0, 2147483647.0, 2147483648.0, 4294967295.0]
_OF_WEATHER = [99.0, 99.9, 99.99]
_APART = 3  # how many times larger than any other value a code must be


def missing_codes(name: str, values: Floats, tag: Tag, unit: str, note: Callable[[str], None]) -> Flags:
    """Where a column holds a code for no value: the tag's `missing`, or a usual code that stands apart."""
    if tag.missing is not None:
        return np.isin(values, tag.missing)
    sizes = _NINES if is_price(unit) else _NINES + _WITH_DECIMALS + _REGISTER_LIMITS
    codes = [-size for size in sizes + _OF_WEATHER * is_temperature(unit)]
    if not (tag.counter or is_price(unit)):  # counts and price caps do reach such figures
        codes += sizes[1:] + [999.9] + [999.0] * is_temperature(unit)
    suspect = np.isin(values, codes)
    if not suspect.any():
        return suspect
    others = values[~suspect & ~np.isnan(values)]
    lowest, highest = others.min(initial=0), abs(others).max(initial=0)
    found: Flags = suspect & ((values < _APART * lowest) | ((values > _APART * highest) & (highest > 0)))
    if found.any():
        listed = ", ".join(f"{code:.12g}" for code in np.unique(values[found]))
        note(
            f"{name}: {listed} is taken as a code for no value, in {found.sum():,} row(s);"
            " if it is a reading, give its tag missing = []"
        )
    return found
