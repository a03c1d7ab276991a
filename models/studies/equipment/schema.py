"""The tables of an equipment study, as written."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from plantdispatch.models.base.files import Table, join_dotted_keys
from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.base.time import Duration
from plantdispatch.models.spec.fields import FormulaField, Identifier, RelationField
from plantdispatch.models.spec.tags import FileSettings
from plantdispatch.models.studies.common import Amount, Positive, Real, StudyFile

Method = Literal["hierarchical", "enumeration"]
Count = Annotated[int, Field(ge=0, le=100)]
Years = Annotated[float, Field(ge=0.1, le=200)]
Inputs = Annotated[dict[str, float], BeforeValidator(lambda table: join_dotted_keys(table))]


class OptionTable(Table):
    """Something that can be bought: one copy of each of its `units`."""

    capital: Amount
    units: list[str] | None = Field(None, min_length=1)
    min_count: Count = 0
    max_count: Count | None = None
    existing: Count | None = None
    upkeep: Amount = 0.0
    life_years: Years | None = None


class VariableTable(Table):
    """An input of the plant that the design chooses."""

    min: Real
    max: Real
    capital: FormulaField = ZERO
    existing: Real | None = None
    life_years: Years | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


class FamilyType(Table):
    """One entry of a maker's catalogue. Each point is an input, then the outputs at that input."""

    capital: Positive
    min_input: Amount
    max_input: Positive
    points: list[list[Amount]]

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_input >= self.max_input:
            raise ValueError(f"min_input ({self.min_input:g}) must be below max_input ({self.max_input:g})")
        return self


class FamilyTable(Table):
    consumes: str
    produces: list[str] = Field(min_length=1)
    fit: Literal["linear", "quadratic"] = "linear"
    types: dict[Identifier, FamilyType] = Field(min_length=2)
    sizes: list[Positive] = Field(default_factory=list, max_length=200)
    min_count: Count = 0
    max_count: Count = 1
    upkeep_share: float = Field(0.0, ge=0, le=1)
    life_years: Years | None = None

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if self.min_count > self.max_count:
            raise ValueError(f"min_count ({self.min_count}) is above max_count ({self.max_count})")
        if len(set(self.produces)) < len(self.produces):
            raise ValueError("produces: names a bus twice")
        width = 1 + len(self.produces)
        for name, entry in self.types.items():
            if any(len(point) != width for point in entry.points):
                raise ValueError(f"types.{name}.points: write each as [input, {', '.join(self.produces)}]")
            if len({point[0] for point in entry.points}) < 2:
                raise ValueError(f"types.{name}.points: give points at two inputs or more")
            if not all(any(column) for column in zip(*entry.points, strict=True)):
                raise ValueError(f"types.{name}.points: an output is 0 at every point")
        if len({entry.capital for entry in self.types.values()}) < len(self.types):
            raise ValueError("types: capital is the measure of size, so it must differ from type to type")
        return self


class ModeTable(Table):
    hours: Amount
    inputs: Inputs = Field(default_factory=dict)


class HistoryTable(FileSettings):
    files: list[str] = Field(min_length=1)
    step: Duration | None = None
    max_gap: Duration | None = None
    typical_modes: int | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _check_spans(self) -> Self:
        if any(span is not None and span.total_seconds() < 1 for span in (self.step, self.max_gap)):
            raise ValueError("step and max_gap must be 1s or more")
        return self


class EquipmentStudy(StudyFile):
    plant: str
    interest_rate: float
    life_years: Years
    retrofit: bool | None = None
    designs: int = Field(5, ge=1, le=1000)
    method: Method = "hierarchical"
    gap: float = Field(0.0, ge=0, le=0.1)
    inputs: Inputs = Field(default_factory=dict)
    modes: dict[str, ModeTable] = Field(default_factory=dict)
    history: HistoryTable | None = None
    units: dict[Identifier, dict[str, Any]] = Field(default_factory=dict)
    curves: dict[Identifier, dict[str, Any]] = Field(default_factory=dict)
    options: dict[Identifier, OptionTable] = Field(default_factory=dict)
    families: dict[Identifier, FamilyTable] = Field(default_factory=dict)
    variables: dict[Identifier, VariableTable] = Field(default_factory=dict)
    rules: dict[str, RelationField] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_content(self) -> Self:
        if not 0 <= self.interest_rate < 1:
            raise ValueError(f"interest_rate: write a share, such as 0.09 for 9%, not {self.interest_rate:g}")
        if not (self.options or self.families or self.variables):
            raise ValueError("there is nothing to choose; add [options], [families] or [variables]")
        worked = any(mode.hours for mode in self.modes.values())
        if self.history and worked:
            raise ValueError("modes: beside a [history], a mode is only a case to survive; give hours = 0")
        if not self.history and not worked:
            raise ValueError("the year has no hours; add [modes.NAME] with hours, or a [history]")
        return self

    def recovery_factor(self, life_years: float | None = None) -> float:
        """The capital recovery factor: the share of a sum that, paid each year, repays it with interest."""
        years, rate = life_years or self.life_years, self.interest_rate
        return rate / -math.expm1(-years * math.log1p(rate)) if rate > 1e-12 else 1 / years
