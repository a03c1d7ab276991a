"""The `[advice]` and `[savings]` tables."""

from typing import Literal

from pydantic import Field

from plantdispatch.models.files import Table

Objective = Literal["cost", "primary-energy", "co2", "purchased-power"]


class Advice(Table):
    objective: Objective = "cost"
    min_saving_per_hour: float | None = Field(None, ge=0)


class Audit(Table):
    """How savings are checked and totalled."""
