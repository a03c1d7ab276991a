"""What the savings account says of one interval."""

from dataclasses import dataclass, field

from plantdispatch.models.reconciliation.results import Drift, MeterCheck


@dataclass(frozen=True)
class Amounts:
    """An emission, primary energy or a part of the cost in each scenario, per hour. None where unknown."""

    optimal: float | None = None
    actual: float | None = None
    baseline: float | None = None

    @property
    def achieved(self) -> float | None:
        return difference(self.baseline, self.actual)

    @property
    def remaining(self) -> float | None:
        return difference(self.actual, self.optimal)


@dataclass(frozen=True)
class ScenarioRates:
    """What one scenario costs and emits, per hour."""

    cost: float
    tallies: dict[str, float]


@dataclass(frozen=True)
class Trade:
    """The flow on one side of a market, and its price if that is known."""

    flow: float
    price: float | None
    is_metered: bool = True  # False if it rests on the model


@dataclass(frozen=True)
class Transfer:
    """A flow from one area to another through a bus, at the bus's marginal price."""

    bus: str
    giver: str
    taker: str
    flow: float
    price: float


@dataclass(frozen=True)
class Savings:
    """Money per hour, as the manual defines each figure. None where it is not known.

    Every rate adds up over intervals as rate times hours. So does the uncertainty, because a meter's bias
    and a curve's error do not average out.
    """

    optimal_cost_per_hour: float | None = None
    actual_cost_per_hour: float | None = None
    baseline_cost_per_hour: float | None = None
    achieved_savings_per_hour: float | None = None
    remaining_savings_per_hour: float | None = None
    metered_cost_per_hour: float | None = None  # the actual cost with purchases and sales as metered
    uncertainty_per_hour: float | None = None  # plus or minus, on the savings; known whenever one of them is
    tallies: dict[str, Amounts] = field(default_factory=dict)  # by the names of `Plant.tallies`
    meters: dict[str, MeterCheck] = field(default_factory=dict)  # by signal
    header_imbalances: dict[str, float] = field(default_factory=dict)  # bus to metered supply less use
    drift: dict[str, Drift] = field(default_factory=dict)  # by unit
    unmeasured: list[str] = field(default_factory=list)  # decisions that no meter determines
    notes: list[str] = field(default_factory=list)  # why a figure is missing
    policies: dict[str, ScenarioRates] = field(default_factory=dict)  # those compared, where known
    # By figure: demand charges that no rate above holds, of an interval that does not count or in doubt.
    uncounted: dict[str, float] = field(default_factory=dict)
    parts: dict[str, Amounts] = field(
        default_factory=dict
    )  # of the costs behind the achieved savings, by kind
    areas: dict[str, Amounts] = field(default_factory=dict)  # the same by area, without what is uncounted
    transfers: list[Transfer] = field(default_factory=list)
    trades: dict[str, Trade] = field(default_factory=dict)  # by signal, such as "grid.buy"
    peaks_read: dict[str, float] = field(default_factory=dict)  # or newly entered, by signal

    def rates(self, scenario: str) -> ScenarioRates | None:
        """Of the "optimal", "actual" or "baseline" scenario, or None if its cost is unknown."""
        cost = getattr(self, f"{scenario}_cost_per_hour")
        tallies = {name: getattr(amounts, scenario) for name, amounts in self.tallies.items()}
        return None if cost is None else ScenarioRates(cost, tallies)


def difference(larger: float | None, smaller: float | None) -> float | None:
    """`larger` less `smaller`, or None if either is unknown."""
    return None if larger is None or smaller is None else larger - smaller
