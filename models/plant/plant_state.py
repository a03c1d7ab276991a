"""What a plant carries from one interval to the next. The rules over time read and update it."""

from dataclasses import dataclass, field
from datetime import datetime

from plantdispatch.models.plant.description import Plant


@dataclass(frozen=True)
class UnitStatus:
    """Whether a unit runs, and since when it has run or rested."""

    on: bool
    since: datetime | None = None  # None: long enough for any minimum time
    starts_today: int = 0
    due: datetime | None = None  # when an advised start with a lead time falls due


@dataclass(frozen=True)
class Commitment:
    """The units that a schedule runs from a time on."""

    time: datetime
    running: list[str]


@dataclass(frozen=True)
class Window:
    """What is known so far of one of the windows over which a utility's meter averages."""

    start: datetime
    hours: float = 0.0
    bought: float = 0.0  # flow times hours


@dataclass(frozen=True)
class Purchases:
    """What is known of the amount bought from a market in one day or billing month."""

    start: datetime
    bought: float = 0.0  # flow times hours
    hours: float = 0.0  # that `bought` covers
    priced_hours: float = 0.0
    mean_price: float = 0.0  # over those
    owed: float = 0.0  # under take-or-pay, for these hours


@dataclass(frozen=True)
class AmountOutlook:
    """What the rest of a month pays for each unit of a market's monthly amount that is bought before it."""

    amounts: list[float]  # bought before it
    prices: list[float]  # from each of those amounts on; the first holds below it too
    flow: float  # the mean that it plans to buy
    most: float | None = None  # beyond which its demand could not be met


@dataclass(frozen=True)
class MonthOutlook:
    """What a plan of the rest of the billing month came to. It is empty until a day's inputs are known."""

    start: datetime | None = None  # of that plan
    plant_version: str = ""
    peaks: dict[str, dict[str, float]] = field(default_factory=dict)  # by demand charge and month
    amounts: dict[str, AmountOutlook] = field(default_factory=dict)  # by the signal of the amount so far
    demand_errors: dict[str, float] = field(default_factory=dict)  # usual in the look-ahead, by bus


@dataclass(frozen=True)
class PlantState:
    """A unit with no run is off and free to start. A store with no level is at its initial one."""

    time: datetime | None = None
    runs: dict[str, UnitStatus] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    levels_at: datetime | None = None  # when the levels hold, if that is not `time`
    peaks: dict[str, float] = field(default_factory=dict)  # each demand charge's highest window this month
    windows: dict[str, Window] = field(default_factory=dict)  # each demand charge's latest
    watched_from: dict[str, datetime] = field(default_factory=dict)  # since when its peak has been known
    setpoints: dict[str, float] = field(default_factory=dict)  # of the variables that have a ramp limit
    held_at: dict[str, datetime] = field(default_factory=dict)  # when each setpoint last held; else now
    past_peaks: dict[str, dict[str, float]] = field(default_factory=dict)  # for ratchets, by charge and month
    purchases: dict[str, Purchases] = field(default_factory=dict)  # by the signal of the amount so far
    contract_costs: dict[str, float] = field(default_factory=dict)  # of tiers and take-or-pay, from the first
    month_outlook: MonthOutlook | None = None  # None outside the cycle, as in a plan

    def level(self, plant: Plant, store: str) -> float:
        """A store's content, in flow times hours."""
        return self.levels.get(store, plant.stores[store].initial)
