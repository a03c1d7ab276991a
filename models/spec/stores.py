"""A `[stores.NAME]` table: a tank, accumulator or battery."""

import math
from collections.abc import Mapping
from typing import Self

from pydantic import Field, field_validator, model_validator

from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import ZERO, Call, Formula, Name, Number
from plantdispatch.models.spec.fields import FormulaField, Labelled


class Store(Labelled):
    """Amounts are in the bus's flow times hours."""

    bus: str
    """The bus that it is charged from and discharged to."""
    capacity: float = Field(gt=0)
    """The most that it can hold."""
    initial: float = Field(0.0, ge=0)
    """Its content at first, unless a reading or a setting gives that."""
    min_level: FormulaField = ZERO
    """The least that it should hold."""
    max_level: FormulaField | None = None
    """The most that it should hold, where that is below its capacity."""
    target_level: FormulaField | None = None
    """The least that a schedule leaves in it, in place of what it began with."""
    max_charge: FormulaField | None = None
    """The greatest flow from the bus."""
    max_discharge: FormulaField | None = None
    """The greatest flow to the bus."""
    charge_efficiency: float = Field(1.0, gt=0, le=1)
    """The share of the flow from the bus that is stored."""
    discharge_efficiency: float = Field(1.0, gt=0, le=1)
    """The share of what is drawn that reaches the bus."""
    loss_per_hour: float = Field(0.0, ge=0, lt=1)
    """The share of its content that it loses in an hour."""
    value: float | None = None
    """Money for each unit of content, when savings are worked out."""

    @field_validator("capacity", mode="before")
    @classmethod
    def _check_capacity(cls, capacity: object) -> object:
        if isinstance(capacity, str | Name | Call):
            raise ValueError("must be a number; give a limit that follows the inputs as max_level")
        return capacity

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        formulas = {
            "min_level": self.min_level,
            "max_level": self.max_level,
            "target_level": self.target_level,
        }
        levels = {key: formula.value for key, formula in formulas.items() if isinstance(formula, Number)}
        for key, level in ({"initial": self.initial} | levels).items():
            if level > self.capacity:
                raise ValueError(f"{key} ({level:g}) is above capacity ({self.capacity:g})")
            if level < 0:
                raise ValueError(f"{key} ({level:g}) is below 0")
            if key != "initial" and level > levels.get("max_level", math.inf):
                raise ValueError(f"{key} ({level:g}) is above max_level ({levels['max_level']:g})")
        return self

    @property
    def sides(self) -> list[tuple[str, int, Formula | None]]:
        """Each side's name, its sign on the bus and its limit."""
        return [("charge", -1, self.max_charge), ("discharge", 1, self.max_discharge)]

    @property
    def constant_min_level(self) -> float:
        """`min_level` if it is a number, and otherwise 0."""
        return self.min_level.value if isinstance(self.min_level, Number) else 0.0

    def limits(self, inputs: Mapping[str, float]) -> tuple[float, float]:
        """The least and the most that it should hold. The most wins where they cross."""
        most = self.capacity if self.max_level is None else evaluate(self.max_level, inputs)
        most = min(max(most, 0.0), self.capacity)
        return min(max(evaluate(self.min_level, inputs), 0.0), most), most

    def narrowed(self, level: Formula, *, is_floor: bool) -> "Store":
        """The store with one more limit on its level."""
        if not is_floor and isinstance(level, Number):
            return self.model_copy(update={"capacity": min(self.capacity, level.value)})
        key, own = ("min_level", self.min_level) if is_floor else ("max_level", self.max_level)
        if isinstance(own, Number) and isinstance(level, Number):
            level = Number(max(own.value, level.value))
        elif own is not None:
            level = Call("max" if is_floor else "min", (own, level))
        return self.model_copy(update={key: level})

    def level_after(self, level: float, hours: float, charge: float, discharge: float) -> float:
        inflow = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        return level * math.pow(1 - self.loss_per_hour, hours) + inflow * hours
