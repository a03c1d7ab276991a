"""Prices and times as an operator of a plant would say them."""

from datetime import datetime

from plantdispatch.models.base.wording import amount, number
from plantdispatch.models.plant.description import Plant, amount_unit


def price(plant: Plant, value: float, bus: str) -> str:
    per = amount_unit(plant.buses[bus].unit)
    if plant.currency and per:
        return f"{number(value)} {plant.currency}/{per}"
    return f"{amount(value, plant.currency)} per {per or 'unit'}"


def clock(plant: Plant, time: datetime, now: datetime) -> str:
    local = time.astimezone(plant.timezone)
    return f"{local:%H:%M}" if (time - now).days < 1 else f"{local:%H:%M on %Y-%m-%d}"
