"""What every kind of unit has, and the custom form that each lowers to."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import ZERO, Formula, Name
from plantdispatch.models.equipment.timing import Timing
from plantdispatch.models.spec.amounts import AmountField
from plantdispatch.models.spec.buses import Bus
from plantdispatch.models.spec.fields import FormulaField, Identifier, Label, Labelled, RelationField
from plantdispatch.models.spec.schema import PlantFile

MOST_COPIES = 500
MOST_UNITS = 2000
SLOW_ROLL = "slow-roll"  # the kind of the one unit whose flows follow other units' `.on` and `.available`
_BAND_KEY = re.compile(r"forbidden\.\w+\[\d+\]")

Purpose = Literal["dumping", "firing"]  # heat thrown away inside a unit, or fuel burnt for heat alone


class Variable(Table):
    """A unit's variable. One whose name begins with `_` is a working variable and is never shown."""

    min: FormulaField = ZERO
    max: FormulaField | None = None
    integer: bool = False
    unit: str = ""
    label: Label | None = None
    """The words that follow the unit's label in this signal's name on screens."""


class Outlet(Table):
    """Steam or water that a unit gives a bus, in the state in which it leaves the unit."""

    bus: str
    flow: FormulaField
    enthalpy: FormulaField


class Equipment(Timing, Labelled):
    kind: str = "custom"
    count: int | None = Field(None, ge=1, le=MOST_COPIES)
    switchable: bool = True
    setpoints: list[str] = Field(default_factory=list)
    forbidden: dict[str, list[Annotated[list[AmountField], Field(min_length=2, max_length=2)]]] = Field(
        default_factory=dict
    )
    """For each variable named, the bands [low, high] inside which the unit may not run."""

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
        text = self.equations[number - 1].text
        return text if _BAND_KEY.fullmatch(text) else f"equations[{number}]"

    def unit_of(self, key: str, buses: Mapping[str, Bus]) -> str:
        """A variable's unit: as stated, or else that of a bus whose flow it is."""
        flows = [*self.produces.items(), *self.consumes.items()]
        own = (
            bus for bus, flow in flows if isinstance(flow, Name) and key in (flow.name, sig.key(flow.name))
        )
        return self.variables[key].unit or next((buses[bus].unit for bus in own if bus in buses), "")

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
    outlets: list[Outlet] = Field(default_factory=list)
    mixing_cost: FormulaField = (
        ZERO  # what cooling a mixed bus is worth; it guides the search, and is not paid
    )

    def written_formulas(self) -> dict[str, Formula]:
        return self.formulas

    def variables_for(self, purpose: Purpose) -> list[str]:
        return [name for name, served in self.purposes.items() if served == purpose]

    def equation_key(self, number: int) -> str:
        is_own = number <= self.own_equations
        return super().equation_key(number) if is_own else self.equations[number - 1].text
