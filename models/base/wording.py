"""Numbers, times and lists as an operator would say them."""

import math
from collections.abc import Sequence


def number(value: float) -> str:
    """Three significant digits, and never an exponent."""
    decimals = min(max(2 - math.floor(math.log10(abs(value) or 1)), 0), 6)
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".strip()


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
