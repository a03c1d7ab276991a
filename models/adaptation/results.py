"""What adaptation reports: each curve, header and meter of the plant file beside what the meters show."""

import math
from dataclasses import dataclass
from typing import Literal

Part = Literal["curve", "header", "meter", "capacity"]
# "ambiguous": something is off, but the meters cannot tell what, so the correction is held.
CheckStatus = Literal["as filed", "corrected", "ambiguous", "frozen"]


@dataclass(frozen=True)
class ModelCheck:
    """One part of the model in one interval. The flows are None while the meters do not check it."""

    part: Part
    name: str  # a curve's or a meter's signal, or a bus
    subject: str  # what an engineer freezes or resets: a unit, a bus or a meter's signal
    status: CheckStatus
    correction: float  # in force, as a share of the file's figure
    modelled: float | None = None  # by the plant file; for a header, its use
    observed: float | None = None  # by the meters; for a header, its supply
    corrected: float | None = None  # by the corrected model
    nmbe: float | None = None  # of the file, over about a day
    cv_rmse: float | None = None
    trend_per_day: float | None = None  # of the correction
    cost_per_hour: float | None = None  # of the difference from the file
    finding: str = ""
    label: str = ""  # in the operators' words
    unit: str = ""  # of the flows


@dataclass(frozen=True)
class ErrorSums:
    """Weighted sums for the normalised mean bias error and the coefficient of variation of the RMSE."""

    weight: float = 0.0
    observed: float = 0.0
    error: float = 0.0
    squared: float = 0.0

    def after(self, observed: float, modelled: float, weight: float, kept: float = 1.0) -> "ErrorSums":
        """Return the sums with one more pair, the earlier ones counting `kept` times as much as before."""
        error = observed - modelled
        return ErrorSums(
            kept * self.weight + weight,
            kept * self.observed + weight * abs(observed),
            kept * self.error + weight * error,
            kept * self.squared + weight * error**2,
        )

    @property
    def nmbe(self) -> float | None:
        """Observed less modelled, as a share of observed."""
        return self.error / self.observed if self.observed else None

    @property
    def cv_rmse(self) -> float | None:
        """The root mean square error, as a share of the mean observed."""
        return math.sqrt(self.squared * self.weight) / self.observed if self.observed else None
