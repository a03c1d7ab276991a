"""The `[advice]`, `[savings]` and `[adaptation]` tables."""

import re
from collections.abc import Mapping
from datetime import time
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator, field_validator

from plantdispatch.models.base.files import Table, join_dotted_keys

Objective = Literal["cost", "primary-energy", "co2", "purchased-power"]

_USUAL_SHIFTS = {"early": time(6), "late": time(14), "night": time(22)}


def _parse_clock(value: object) -> time:
    if isinstance(value, time):
        return value
    if isinstance(value, str) and (clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", value)):
        return time(int(clock[1]), int(clock[2]))
    raise ValueError(f'{value!r} is not a time of day such as "06:00"')


def _check_share(value: object) -> float:
    if isinstance(value, float) and 0 < value < 1:
        return value
    raise ValueError(f"must be a share between 0 and 1, such as 0.02 for 2%, not {value!r}")


Share = Annotated[float, PlainValidator(_check_share, json_schema_input_type=float)]
Clock = Annotated[time, PlainValidator(_parse_clock, json_schema_input_type=str)]


class AdviceSettings(Table):
    objective: Objective = "cost"
    min_saving_per_hour: float | None = Field(None, ge=0)
    max_switches: int | None = None
    automatic: list[str] = Field(default_factory=list)
    """The units that follow by themselves, such as a boiler on pressure control. No move sets their load."""


class SavingsSettings(Table):
    """How savings are checked and totalled."""

    accuracy: Share = 0.02  # of a reading, 19 times in 20
    meters: Annotated[dict[str, Share], BeforeValidator(lambda table: join_dotted_keys(table))] = Field(
        default_factory=dict
    )
    drift_limit: Share = 0.03
    shifts: dict[str, Clock] = Field(default_factory=_USUAL_SHIFTS.copy, min_length=1)  # each one's start

    @field_validator("shifts")
    @classmethod
    def _check_shifts(cls, shifts: Mapping[str, time]) -> dict[str, time]:
        if len(set(shifts.values())) < len(shifts):
            raise ValueError("two shifts start at the same time")
        return dict(sorted(shifts.items(), key=lambda shift: shift[1]))

    def accuracy_of(self, signal: str) -> float:
        return self.meters.get(signal, self.accuracy)


class AdaptationSettings(Table):
    """How the model is corrected from the meters."""

    enabled: bool = True
    """Whether curves, header losses and meter biases are corrected from the meters."""
    limit: Share = 0.2
    """The largest correction, as a share of the file's figure."""
    reference_meters: list[str] = Field(default_factory=list)
    """Meters that are known to have no bias, so that what disagrees with them is at fault."""
    exclude: list[str] = Field(default_factory=list)
    """Units, buses and meters that are compared with the file, but never corrected."""
