"""Numbers, times and lists as an operator would say them."""

import math
from collections.abc import Sequence
from datetime import datetime

from plantdispatch.models.plant.description import Plant, amount_unit


def number(value: float) -> str:
    """Three significant digits, and never an exponent."""
    decimals = min(max(2 - math.floor(math.log10(abs(value) or 1)), 0), 6)
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".strip()


def price(plant: Plant, value: float, bus: str) -> str:
    per = amount_unit(plant.buses[bus].unit)
    if plant.currency and per:
        return f"{number(value)} {plant.currency}/{per}"
    return f"{amount(value, plant.currency)} per {per or 'unit'}"


def clock(plant: Plant, time: datetime, now: datetime) -> str:
    local = time.astimezone(plant.timezone)
    return f"{local:%H:%M}" if (time - now).days < 1 else f"{local:%H:%M on %Y-%m-%d}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
