"""The keys of any unit that tie one interval to the next."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.time import Duration
from plantdispatch.models.spec.fields import Moment


class Outage(Table):
    """A planned stop. A time with no offset is in the plant's time zone."""

    start: Moment
    end: Moment
    unit: str | None = None


class Timing(Table):
    start_cost: float = Field(0.0, ge=0)
    min_up: Duration = timedelta(0)
    min_down: Duration = timedelta(0)
    start_lead: Duration = timedelta(0)
    max_starts_per_day: int | None = Field(None, ge=0)
    ramp_per_hour: dict[str, float] = Field(default_factory=dict)
    outages: list[Outage] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_ramps(self) -> Self:
        if any(rate <= 0 for rate in self.ramp_per_hour.values()):
            raise ValueError("ramp_per_hour: each rate must be above 0")
        return self

    @property
    def is_time_coupled(self) -> bool:
        switching = self.start_cost or self.min_up or self.min_down or self.start_lead
        return bool(switching or self.ramp_per_hour) or self.max_starts_per_day is not None
