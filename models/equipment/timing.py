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
    """The keys that the rules over time read."""

    start_cost: float = Field(0.0, ge=0)
    """Money for each start."""
    stop_cost: float = Field(0.0, ge=0)
    """Money for each stop."""
    min_up: Duration = timedelta(0)
    """The least time that the unit runs once started."""
    min_down: Duration = timedelta(0)
    """The least time that the unit rests once stopped."""
    start_lead: Duration = timedelta(0)
    """The time from the order to start until the unit is on line."""
    max_starts_per_day: int | None = Field(None, ge=0)
    """The most starts in one calendar day."""
    ramp_per_hour: dict[str, float] = Field(default_factory=dict)
    """For each variable named, the most that it may change in an hour of running."""
    outages: list[Outage] = Field(default_factory=list)
    """Planned stops."""

    @model_validator(mode="after")
    def _check_ramps(self) -> Self:
        if any(rate <= 0 for rate in self.ramp_per_hour.values()):
            raise ValueError("ramp_per_hour: each rate must be above 0")
        return self

    @property
    def costs_to_switch(self) -> bool:
        """Whether any start or stop costs money."""
        return bool(self.start_cost or self.stop_cost)

    @property
    def is_time_coupled(self) -> bool:
        """Whether any key but `outages` is in use, so that one interval's choice bears on the next."""
        keys = Timing.model_fields.keys() - {"outages"}
        return self.max_starts_per_day is not None or any(getattr(self, key) for key in keys)
