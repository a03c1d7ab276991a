"""What a fit answers."""

from dataclasses import dataclass, field
from typing import Literal

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.fitting.arrays import Floats, Mask
from plantdispatch.models.fitting.model import Model
from plantdispatch.models.fitting.rows import Rows

Method = Literal["robust", "plain", "capacity"]
CONFIDENCE = 0.95


class UnidentifiedError(InputError):
    """The data cannot settle the curve. The message says why."""


@dataclass(frozen=True)
class Estimate:
    """One curve, or several equations fitted together."""

    method: Method
    model: Model  # with the fitted values
    margins: Floats  # half the width of each coefficient's confidence interval
    rows: Rows
    used: Mask  # the others are outliers or, for a capacity, at part load
    held_out_rmse: Floats  # for each output, on used rows that a fit had not seen
    warnings: list[str] = field(default_factory=list)

    @property
    def valid_range(self) -> dict[str, tuple[float, float]]:
        columns = self.rows.only(self.used).columns
        return {name: (float(columns[name].min()), float(columns[name].max())) for name in self.model.noise}

    @property
    def left_out(self) -> dict[str, int]:
        """Counts of rows, by reason."""
        unused = int((~self.used).sum())
        reason = "not at full load" if self.method == "capacity" else "outliers"
        return dict(self.rows.left_out) | ({reason: unused} if unused else {})


@dataclass(frozen=True)
class Fit:
    estimates: list[Estimate]
    toml: str
    before: dict[str, float] = field(default_factory=dict)  # each coefficient in the plant file
    meanings: dict[str, str] = field(default_factory=dict)  # where a coefficient's name does not say
    warnings: list[str] = field(default_factory=list)
