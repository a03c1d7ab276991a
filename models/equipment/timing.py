"""The keys of any unit that tie one interval to the next."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.time import Duration, format_duration
from plantdispatch.models.spec.fields import Moment


class Outage(Table):
    """A planned stop. A time with no offset is in the plant's time zone."""

    start: Moment
    end: Moment
    unit: str | None = None


class LateStart(Table):
    """What a start costs once the unit has cooled."""

    after: Duration
    """The time off from which this cost applies."""
    cost: float = Field(ge=0)
    """Money for such a start, in place of `start_cost`."""


class Timing(Table):
    """The keys that the rules over time read."""

    start_cost: float = Field(0.0, ge=0)
    """Money for each start. With `warm_start` or `cold_start`, for a hot one."""
    warm_start: LateStart | None = None
    """The cost of a start after a longer time off."""
    cold_start: LateStart | None = None
    """The cost of a start after the longest time off, or after an unknown one."""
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
    max_at_start: dict[str, float] = Field(default_factory=dict)
    """For each variable named, the most that it may be in the step in which the unit starts."""
    max_at_stop: dict[str, float] = Field(default_factory=dict)
    """For each variable named, the most that it may be in the last step before a stop."""
    outages: list[Outage] = Field(default_factory=list)
    """Planned stops."""

    @model_validator(mode="after")
    def _check_ramps(self) -> Self:
        if any(rate <= 0 for rate in self.ramp_per_hour.values()):
            raise ValueError("ramp_per_hour: each rate must be above 0")
        for key in ("max_at_start", "max_at_stop"):
            if any(most <= 0 for most in getattr(self, key).values()):
                raise ValueError(f"{key}: each limit must be above 0")
        return self

    @model_validator(mode="after")
    def _check_starts(self) -> Self:
        after, cost, hotter = timedelta(0), self.start_cost, "start_cost"
        for key, start in (("warm_start", self.warm_start), ("cold_start", self.cold_start)):
            if start and start.after <= after:
                raise ValueError(f"{key}.after: must be longer than {format_duration(after) if after else 0}")
            if start and start.cost < cost:
                raise ValueError(f"{key}.cost: must be no less than {hotter} ({cost:g})")
            after, cost, hotter = (start.after, start.cost, f"{key}.cost") if start else (after, cost, hotter)
        return self

    @property
    def late_starts(self) -> list[LateStart]:
        """Those that are given, the warm one first."""
        return [start for start in (self.warm_start, self.cold_start) if start]

    def start_cost_after(self, time_off: timedelta | None) -> float:
        """Money for a start after this time off. None is an unknown time, which counts as long."""
        costs = (start.cost for start in self.late_starts if time_off is None or time_off >= start.after)
        return max(costs, default=self.start_cost)

    @property
    def ramped(self) -> list[str]:
        """The variables that have a limit on how they change."""
        return list(self.ramp_per_hour | self.max_at_start | self.max_at_stop)

    @property
    def costs_to_switch(self) -> bool:
        """Whether any start or stop costs money."""
        return bool(self.start_cost_after(None) or self.stop_cost)

    @property
    def is_time_coupled(self) -> bool:
        """Whether any key but `outages` is in use, so that one interval's choice bears on the next."""
        keys = Timing.model_fields.keys() - {"outages"}
        return self.max_starts_per_day is not None or any(getattr(self, key) for key in keys)
