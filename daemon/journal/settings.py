"""The `[journal]` table of a service file."""

from datetime import timedelta
from typing import Self

from pydantic import field_validator, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.time import Duration


class JournalSettings(Table):
    keep_cycles: Duration = timedelta(days=400)  # a year's audit, and a month to do it in
    keep_unsent: Duration | None = None  # None: until InfluxDB has them

    @field_validator("keep_cycles", "keep_unsent")
    @classmethod
    def _check_span(cls, span: timedelta) -> timedelta:
        if span < timedelta(days=1):
            raise ValueError('must be "1d" or more')
        return span

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.keep_unsent and self.keep_unsent < self.keep_cycles:
            raise ValueError(
                f"keep_unsent must be at least keep_cycles, which is {self.keep_cycles.days} days"
            )
        return self
