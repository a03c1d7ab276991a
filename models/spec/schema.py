"""The tables of a plant file, as written. Units are checked by their kind."""

from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_validator, model_validator

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table, join_dotted_keys
from plantdispatch.models.base.formula.tree import ZERO
from plantdispatch.models.base.quantities import is_temperature, lowest_temperature
from plantdispatch.models.spec.buses import Bus
from plantdispatch.models.spec.calendar import Calendar
from plantdispatch.models.spec.drives import Service
from plantdispatch.models.spec.fields import FormulaField, Identifier, Labelled, RelationField
from plantdispatch.models.spec.forecasts import Forecast
from plantdispatch.models.spec.markets import Market
from plantdispatch.models.spec.names import CurveTable
from plantdispatch.models.spec.settings import AdaptationSettings, AdviceSettings, SavingsSettings
from plantdispatch.models.spec.stores import Store
from plantdispatch.models.spec.tags import Tag
from plantdispatch.models.spec.tariffs import Tariff

Policy = Literal["heat-following", "power-following", "conventional", "priority"]


class Input(Labelled):
    unit: str = ""
    default: float | None = None
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        if self.default is not None and (fault := self.fault(self.default)):
            raise ValueError(f"default: {fault}")
        return self

    @property
    def usual(self) -> float | None:
        """The default, or else the middle of the believable range."""
        if self.default is None and self.min is not None and self.max is not None:
            return (self.min + self.max) / 2
        return self.default

    def fault(self, reading: float) -> str | None:
        """Why a reading is not believable, if it is not."""
        if self.min is not None and reading < self.min:
            return f"{reading:g} is below the believable minimum of {self.min:g}"
        if self.max is not None and reading > self.max:
            return f"{reading:g} is above the believable maximum of {self.max:g}"
        if reading < 0 and is_temperature(self.unit) and reading < lowest_temperature(self.unit):
            return f"{reading:g} is below absolute zero"
        return None if abs(reading) < 1e15 else f"{reading:g} is not a usable number"


class EmissionAccount(Labelled):
    """An amount per hour that follows from signals: the sum of each signal times its factor."""

    unit: str = ""
    factors: Annotated[dict[str, FormulaField], BeforeValidator(lambda table: join_dotted_keys(table))]
    price: FormulaField | None = None
    cap: FormulaField | None = None


class Reserve(Table):
    bus: str
    spare: FormulaField = ZERO
    largest_unit: bool = False
    units: list[str] | None = None
    markets: list[str] = Field(default_factory=list)


class Baseline(Table):
    policy: Policy | None = None
    rules: list[RelationField] = Field(default_factory=list)
    units: list[str] | None = None
    order: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if self.policy is None and not self.rules:
            raise ValueError("give a policy or a list of rules")
        if (self.policy == "priority") != bool(self.order):
            raise ValueError('policy = "priority" and order = ["first unit", "second unit", ...] go together')
        return self


class PlantFile(Table):
    format: int
    name: str | None = Field(None, min_length=1)
    currency: str = ""
    timezone: str = "UTC"
    inputs: dict[Identifier, Input] = Field(default_factory=dict)
    buses: dict[Identifier, Bus] = Field(min_length=1)
    markets: dict[Identifier, Market] = Field(default_factory=dict)
    stores: dict[Identifier, Store] = Field(default_factory=dict)
    units: dict[Identifier, dict[str, Any]] = Field(default_factory=dict)
    drives: dict[Identifier, Service] = Field(default_factory=dict)
    """Spared pumps, fans and compressors, a row for each service. The row `defaults` serves them all."""
    curves: dict[Identifier, CurveTable] = Field(default_factory=dict)
    constraints: dict[str, RelationField] = Field(default_factory=dict)
    emissions: dict[Identifier, EmissionAccount] = Field(default_factory=dict)
    primary_energy: EmissionAccount | None = None
    reserves: dict[Identifier, Reserve] = Field(default_factory=dict)
    calendar: Calendar = Field(default_factory=Calendar)
    tariffs: dict[str, Tariff] = Field(default_factory=dict)
    forecasts: dict[str, Forecast] = Field(default_factory=dict)
    baseline: Baseline | None = None
    advice: AdviceSettings = Field(default_factory=AdviceSettings)
    savings: SavingsSettings = Field(default_factory=SavingsSettings)
    adaptation: AdaptationSettings = Field(default_factory=AdaptationSettings)
    tags_file: str | None = Field(None, pattern=r"^[^\x00]+$")
    """A CSV or Excel file with a row for each further tag, relative to this file."""
    tags: Annotated[
        dict[str, Tag], BeforeValidator(lambda table: join_dotted_keys(table, Tag.model_fields))
    ] = Field(default_factory=dict)

    @field_validator("format")
    @classmethod
    def _check_format(cls, version: int) -> int:
        if version != 1:
            raise ValueError(f"this release reads format = 1, not {version}")
        return version

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        if name != "UTC" and name not in (known := available_timezones()):
            raise ValueError(f"'{name}' is not an IANA time zone; {suggestion(name, known)}")
        return name
