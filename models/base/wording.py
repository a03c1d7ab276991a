"""Numbers and lists as text for people. No number is written with an exponent or as minus zero."""

import math
from collections.abc import Sequence
from typing import overload


def fixed(value: float, decimals: int) -> str:
    """A number with thousands marks and exactly this many decimals."""
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _trimmed(value: float, decimals: int) -> str:
    text = fixed(value, decimals)
    return text.rstrip("0").rstrip(".") if decimals else text


def number(value: float) -> str:
    """Three significant digits, for sentences."""
    return _trimmed(value, min(max(2 - math.floor(math.log10(abs(value) or 1)), 0), 6))


def precise(value: float) -> str:
    """About five significant digits, for tables."""
    return _trimmed(value, 0 if abs(value) >= 10_000 else 2 if abs(value) >= 100 else 4)


@overload
def whole(money: float) -> str: ...
@overload
def whole(money: None) -> None: ...
def whole(money: float | None) -> str | None:
    """A sum of money, without its cents from 100 upwards. None stays None."""
    return None if money is None else fixed(money, 2 if 0.005 <= abs(money) < 100 else 0)


def per_cent(percentage: float | None) -> str | None:
    return None if percentage is None else f"{fixed(percentage, 1)}%"


def amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".strip()


def in_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def listed(words: Sequence[str]) -> str:
    """Words joined as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
