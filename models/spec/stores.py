"""A `[stores.NAME]` table: a tank, accumulator or battery."""

import math
from typing import Self

from pydantic import Field, model_validator

from plantdispatch.models.base.formula.tree import Formula
from plantdispatch.models.spec.fields import FormulaField, Labelled


class Store(Labelled):
    bus: str
    capacity: float = Field(gt=0)
    initial: float = Field(0.0, ge=0)
    min_level: float = Field(0.0, ge=0)
    max_charge: FormulaField | None = None
    max_discharge: FormulaField | None = None
    charge_efficiency: float = Field(1.0, gt=0, le=1)
    discharge_efficiency: float = Field(1.0, gt=0, le=1)
    loss_per_hour: float = Field(0.0, ge=0, lt=1)
    value: float | None = None

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for key, level in (("initial", self.initial), ("min_level", self.min_level)):
            if level > self.capacity:
                raise ValueError(f"{key} ({level:g}) is above capacity ({self.capacity:g})")
        return self

    @property
    def sides(self) -> list[tuple[str, int, Formula | None]]:
        """Each side's name, its sign on the bus and its limit."""
        return [("charge", -1, self.max_charge), ("discharge", 1, self.max_discharge)]

    def level_after(self, level: float, hours: float, charge: float, discharge: float) -> float:
        inflow = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        return level * math.pow(1 - self.loss_per_hour, hours) + inflow * hours
