"""A `[buses.NAME]` table."""

from typing import Literal

from plantdispatch.models.files import Table
from plantdispatch.models.formula.tree import ZERO
from plantdispatch.models.plant.fields import FormulaField


class Bus(Table):
    unit: str = ""
    demand: FormulaField = ZERO
    vent: bool = False
    carrier: Literal["power", "heat", "cooling", "fuel", "other"] | None = None
