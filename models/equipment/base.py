"""What every kind of unit has, and the custom form that each lowers to."""

from __future__ import annotations

from abc import abstractmethod
from typing import Literal

from pydantic import Field

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import ZERO, Formula
from plantdispatch.models.equipment.timing import Timing
from plantdispatch.models.spec.fields import FormulaField, Identifier, Label, Labelled, RelationField
from plantdispatch.models.spec.schema import PlantFile

MOST_COPIES = 500
MOST_UNITS = 2000

Purpose = Literal["dumping", "firing"]  # heat thrown away inside a unit, or fuel burnt for heat alone


class Variable(Table):
    """A unit's variable. One whose name begins with `_` is a working variable and is never shown."""

    min: FormulaField = ZERO
    max: FormulaField | None = None
    integer: bool = False
    unit: str = ""
    label: Label | None = None
    """The words that follow the unit's label in this signal's name on screens."""


class Equipment(Timing, Labelled):
    kind: str = "custom"
    count: int | None = Field(None, ge=1, le=MOST_COPIES)
    switchable: bool = True
    setpoints: list[str] = Field(default_factory=list)

    @abstractmethod
    def lower(self, site: PlantFile) -> Custom:
        """The same unit as variables and equations. Raises ValueError where `site` does not suit it."""


class Custom(Equipment):
    switchable: bool = False
    variables: dict[Identifier, Variable] = Field(default_factory=dict)
    equations: list[RelationField] = Field(default_factory=list)
    consumes: dict[str, FormulaField] = Field(default_factory=dict)
    produces: dict[str, FormulaField] = Field(default_factory=dict)
    cost: FormulaField = ZERO

    def lower(self, site: PlantFile) -> Custom:
        return self

    def equation_key(self, number: int) -> str:
        """Where the equation with this number, counted from 1, stands in the unit's table."""
        return f"equations[{number}]"

    def variables_for(self, purpose: Purpose) -> list[str]:
        """The variables that a baseline policy counts as dumping heat, or as auxiliary firing."""
        return []

    def written_formulas(self) -> dict[str, Formula]:
        """The formulas of inputs that the user wrote, by key, so that an undefined one can be named."""
        return {}


class Lowered(Custom):
    """A library kind's form. The user's own equations come first; the text of each other is its key."""

    own_equations: int = 0
    purposes: dict[str, Purpose] = Field(default_factory=dict)
    formulas: dict[str, FormulaField] = Field(default_factory=dict)

    def written_formulas(self) -> dict[str, Formula]:
        return self.formulas

    def variables_for(self, purpose: Purpose) -> list[str]:
        return [name for name, served in self.purposes.items() if served == purpose]

    def equation_key(self, number: int) -> str:
        is_own = number <= self.own_equations
        return super().equation_key(number) if is_own else self.equations[number - 1].text
