"""What the estimator carries from one interval to the next. The journal stores it with the cycle's state."""

from dataclasses import astuple, dataclass, field
from datetime import datetime

from plantdispatch.models.adaptation.results import ErrorSums


@dataclass(frozen=True)
class Plateau:
    """A run of readings at which a unit stayed, as a share of its `max`."""

    share: float
    readings: int
    time: datetime  # of the latest


@dataclass(frozen=True)
class Trend:
    """Fading sums for a straight line through a correction over time. Ages are in days."""

    weight: float = 0.0
    age: float = 0.0
    age_squared: float = 0.0
    value: float = 0.0
    product: float = 0.0

    def after(self, days: float, value: float, kept: float) -> "Trend":
        """Return the sums `days` later, with one more value."""
        age = self.age + days * self.weight
        return Trend(
            kept * self.weight + 1,
            kept * age,
            kept * (self.age_squared + days * (self.age + age)),
            kept * self.value + value,
            kept * (self.product + days * self.value),
        )

    @property
    def per_day(self) -> float | None:
        """The line's slope, or None until the values span about a day."""
        spread = self.weight * self.age_squared - self.age**2
        is_long_enough = spread > self.weight**2 / 12
        return (self.age * self.value - self.weight * self.product) / spread if is_long_enough else None


@dataclass(frozen=True)
class Surplus:
    """Fading sums of a header's use, and of its supply beyond that."""

    weight: float = 0.0
    use: float = 0.0
    use_squared: float = 0.0
    extra: float = 0.0
    extra_squared: float = 0.0

    def after(self, use: float, extra: float, kept: float) -> "Surplus":
        """Return the sums with one more reading."""
        sums = zip(astuple(self), (1.0, use, use**2, extra, extra**2), strict=True)
        return Surplus(*(kept * before + now for before, now in sums))

    @property
    def follows_demand(self) -> bool:
        """Whether the use has swung while the surplus stayed. A vent in use takes up the swings."""
        swing = self.weight * self.use_squared - self.use**2
        scatter = self.weight * self.extra_squared - self.extra**2
        return self.weight > 2.5 and swing > 4 * scatter and swing > (0.015 * self.use) ** 2


@dataclass(frozen=True)
class Learnt:
    """The filter, and what follows from it. Parameters are named by their keys."""

    keys: list[str] = field(default_factory=list)
    information: str = ""  # packed
    time: datetime | None = None  # of the last reading that it took
    counts: dict[str, int] = field(default_factory=dict)  # readings that bore on each, up to the few needed
    noise: float = 1.0  # the meters' variance, as a share of what their stated accuracy gives
    noise_weight: float = 0.0
    outliers: int = 0  # in a row
    readings: int = 0
    estimates: dict[str, float] = field(default_factory=dict)  # of those found to be off
    errors: dict[str, float] = field(default_factory=dict)  # each one's standard error, given the others
    sizes: dict[str, int] = field(default_factory=dict)
    rivals: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class MeterMemory:
    """All that screening and estimation remember. It follows from the readings alone, never from advice."""

    corrections: dict[str, float] = field(default_factory=dict)  # in force, by parameter
    learnt: Learnt = field(default_factory=Learnt)
    anchor: dict[str, float] = field(default_factory=dict)  # the inputs at which the units' ranges were taken
    digests: dict[str, str] = field(default_factory=dict)  # of what the file said of each subject
    resets: dict[str, datetime] = field(default_factory=dict)  # the last that was carried out, by subject
    time: datetime | None = None
    last: dict[str, float] = field(default_factory=dict)  # what the meters read then
    believed: dict[str, float] = field(default_factory=dict)  # levels, peaks and overruled contacts, as used
    moved_at: datetime | None = None  # when a unit last started, stopped or jumped
    readings_since_move: int = 0
    repeats: dict[str, float] = field(default_factory=dict)  # what the others implied as a reading froze
    surpluses: dict[str, Surplus] = field(default_factory=dict)  # on headers whose vent has no meter
    plateaus: dict[str, Plateau] = field(default_factory=dict)  # by setpoint
    capacities: dict[str, Plateau] = field(default_factory=dict)  # the plateaus that count
    sums: dict[str, ErrorSums] = field(default_factory=dict)  # by check
    trends: dict[str, Trend] = field(default_factory=dict)
