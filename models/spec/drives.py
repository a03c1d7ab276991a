"""The `[drives]` table: services whose pumps, fans or compressors are spared."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from plantdispatch.models.base.time import Duration
from plantdispatch.models.spec.amounts import AmountField
from plantdispatch.models.spec.calendar import as_list
from plantdispatch.models.spec.fields import Identifier, Labelled

DEFAULTS = "defaults"  # the row of [drives] that gives what the others leave out
_MOST_DRIVES = 20


class DriveFigures(Labelled):
    """What may be given for all services, for one service, or for one drive."""

    shaft_power: AmountField | None = None
    """What one driven machine takes, with its unit."""
    power_bus: str | None = None
    """Feeds the motors."""
    motor_efficiency: AmountField | None = None
    inlet_bus: str | None = None
    """The header that feeds the turbines."""
    exhaust_bus: str | None = None
    """The header that the turbines exhaust into."""
    exhaust_pressure: AmountField | None = None
    """In place of `exhaust_bus`, for a turbine that condenses or exhausts to the air."""
    condensate_bus: str | None = None
    steam_rate: AmountField | None = None
    """Steam for each unit of shaft work, such as "14 kg/kWh"."""
    turbine_efficiency: AmountField | None = None
    """Isentropic, in place of `steam_rate`."""
    slow_roll: AmountField | None = None
    """The steam that keeps an idle turbine warm."""
    swap_cost: float | None = Field(None, ge=0)
    """Money for each change from one drive to another."""
    min_up: Duration | None = None
    min_down: Duration | None = None
    max_starts_per_day: int | None = Field(None, ge=0)


class Drive(DriveFigures):
    name: Identifier | None = None
    """Its name as a unit, in place of SERVICE_motor or SERVICE_turbine."""


def _as_tables(count: object) -> object:
    if isinstance(count, int) and not isinstance(count, bool):
        if not 0 <= count <= _MOST_DRIVES:
            raise ValueError(f"must be from 0 to {_MOST_DRIVES}, or a list with a table for each drive")
        return [{}] * count
    return count


Drives = Annotated[
    list[Drive],
    Field(max_length=_MOST_DRIVES),
    BeforeValidator(_as_tables, json_schema_input_type=int | list[Drive]),
]


class Service(DriveFigures):
    """One duty, and the drives that can do it."""

    motors: Drives = Field(default_factory=lambda: [Drive()])
    """How many have a motor, or a table for each."""
    turbines: Drives = Field(default_factory=lambda: [Drive()])
    """How many have a turbine, or a table for each."""
    running: AmountField | None = None
    """How many must run; 1 unless given."""
    usual: Annotated[list[str], BeforeValidator(as_list, json_schema_input_type=str | list[str])] | None = (
        None
    )
    """The drives that run without advice, such as "motor" or ["turbine1", "motor"]."""
