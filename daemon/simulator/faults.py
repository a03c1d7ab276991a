"""The faults file: how a simulated plant and its meters differ from the plant file."""

import math
from collections.abc import Collection, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.files import Table, join_dotted_keys, read_toml, validate
from plantdispatch.models.base.time import DAY, Duration
from plantdispatch.models.plant.description import Plant

Departure = Annotated[float, Field(ge=-0.5, le=0.5)]  # a share of the file's figure


class CurveFault(Table):
    """How one variable of a unit departs from what the file's equations give."""

    level: Departure = 0.0
    bend: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.0  # at mid-range; a larger one may fold the curve over
    fouling_per_day: Departure = 0.0
    most_fouling: float = Field(0.1, ge=0, le=0.4)
    washed_every: Duration | None = None
    capacity: float = Field(1.0, gt=0, le=1)

    def factor(self, age: timedelta) -> float:
        """The true value over the file's, bend aside, when the simulation is `age` old."""
        days = (age % self.washed_every if self.washed_every else age) / DAY
        fouling = min(abs(self.fouling_per_day) * days, self.most_fouling)
        return 1 + self.level + math.copysign(fouling, self.fouling_per_day)


class Loss(Table):
    """What leaves a bus and no meter sees."""

    share: float = Field(0.0, ge=0, le=1)  # of its demand
    flow: float = Field(0.0, ge=0)


class MeterFault(Table):
    bias: Departure = 0.0
    stuck_after: Duration | None = None
    stuck_for: Duration | None = None
    spike_chance: float = Field(0.0, ge=0, le=1)  # for each reading
    spike: float = 65535.0

    def is_stuck(self, age: timedelta) -> bool:
        if self.stuck_after is None and self.stuck_for is None:
            return False
        start = self.stuck_after or timedelta(0)
        return start <= age and (self.stuck_for is None or age < start + self.stuck_for)


class PressureControl(Table):
    units: list[str] = Field(default_factory=list)  # whose load follows their header, and not a setpoint


class Faults(Table):
    """With no keys, a plant that is its file."""

    format: Literal[1] = 1
    meter_noise: float = Field(0.002, ge=0, le=0.2)  # standard deviation, as a share of the reading
    curves: dict[str, CurveFault] = Field(default_factory=dict)
    losses: dict[str, Loss] = Field(default_factory=dict)
    meters: dict[str, MeterFault] = Field(default_factory=dict)
    pressure_control: PressureControl = Field(default_factory=PressureControl)

    @field_validator("curves", "meters", mode="before")
    @classmethod
    def _join_signals(cls, table: object) -> object:
        return join_dotted_keys(table, [*CurveFault.model_fields, *MeterFault.model_fields])


def load_faults(path: Path, plant: Plant) -> Faults:
    """Read a faults file for `plant`. Raises InputError with the place and the cause."""
    document = read_toml(path)
    if "buses" in document:
        raise InputError(f"{path}: is a plant file; a faults file says how a plant differs from one")
    faults = validate(Faults, document, path)
    if unknown := [f"{path}: {text}" for text in _unknown_names(faults, plant)]:
        raise InputError("\n".join(unknown))
    return faults


def _unknown_names(faults: Faults, plant: Plant) -> Iterator[str]:
    variables = [
        signal
        for unit in plant.units.values()
        for signal, variable in zip(unit.all_variables, unit.form.variables.values(), strict=True)
        if signal in unit.signals and not variable.integer
    ]
    meters = [signal for signal, tag in plant.tags.items() if tag.node or tag.formula]
    expected: list[tuple[str, Collection[str], str, Collection[str]]] = [
        ("curves", faults.curves, "continuous variable of a unit", variables),
        ("losses", faults.losses, "bus", plant.buses),
        ("meters", faults.meters, "signal with a node or a formula in [tags]", meters),
        ("pressure_control.units", faults.pressure_control.units, "unit", {*plant.units, *plant.groups}),
    ]
    for place, names, kind, known in expected:
        yield from (f"{place}: '{n}' is no {kind}; {suggestion(n, known)}" for n in names if n not in known)
