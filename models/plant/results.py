"""What the optimiser answers."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

Status = Literal["optimal", "feasible", "unbalanced"]


@dataclass(frozen=True)
class BindingLimit:
    name: str  # such as "gt1.fuel max", "constraints.sulphur_cap" or "gt1.fuel fixed"
    worth_per_hour: float  # money saved by easing it one unit, with the same units running


@dataclass(frozen=True)
class Solution:
    """One steady operation, checked against the true equations."""

    status: Status
    cost_per_hour: float
    gap: float | None  # proven relative distance to the global optimum
    values: dict[str, float]  # every signal but inputs and availability
    marginal_prices: dict[str, float] = field(default_factory=dict)
    imbalances: dict[str, float] = field(default_factory=dict)  # a shortfall is negative
    limits: list[BindingLimit] = field(default_factory=list)  # most valuable first
    imbalance_causes: dict[str, list[str]] = field(default_factory=dict)  # bus to the limits in the way
    warnings: list[str] = field(default_factory=list)
    objective: str = "cost"  # prices and worths are in its unit


@dataclass(frozen=True)
class Period:
    """A stretch of time with steady inputs."""

    time: datetime  # its start, in UTC
    hours: float
    inputs: dict[str, float]  # may also hold `UNIT.available`
    holds: dict[str, float] = field(default_factory=dict)  # decisions pinned for this period
    weight: float = 1.0  # how many such periods it stands for; only the search counts it, no reported cost
    is_tail: bool = False  # beyond the horizon: it values what is left running and stored, and is not shown


@dataclass(frozen=True)
class Step:
    time: datetime
    hours: float
    inputs: dict[str, float]
    values: dict[str, float]  # a store's level is the one at the step's end
    cost: float  # money over the step, with starts and demand charges
    imbalances: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    status: Status
    cost: float
    gap: float | None
    steps: list[Step]
    warnings: list[str] = field(default_factory=list)
    charges: dict[str, float] = field(
        default_factory=dict
    )  # the part of the cost for starts and peaks, by kind
