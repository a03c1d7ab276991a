"""What the savings account says of one interval."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Savings:
    """Money per hour, as the manual defines each figure. None where it is not known."""

    optimal_cost_per_hour: float | None = None
    actual_cost_per_hour: float | None = None
    baseline_cost_per_hour: float | None = None
    achieved_savings_per_hour: float | None = None
    remaining_savings_per_hour: float | None = None
    unmeasured: list[str] = field(default_factory=list)  # decisions that no meter settles
    notes: list[str] = field(default_factory=list)  # why a figure is missing
