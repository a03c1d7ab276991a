"""The economic diameter of a pipeline, after Kamrat and Kielak.

For each unit of length, the fixed cost is a * D^b + c and the variable cost is coefficient / D^exponent.
"""

import math
from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq, minimize_scalar

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import Table
from plantdispatch.models.studies.common import Amount, Positive, StudyFile

_FLATTEST, _STEEPEST = 0.05, 10.0
_POOR_FIT = 0.2
Diameter = Annotated[float, Field(ge=1e-4, le=1e5)]
Exponent = Annotated[float, Field(ge=_FLATTEST, le=_STEEPEST)]


class CapitalTable(Table):
    """Quoted costs, in one or more lists that are fitted together. Or the curve itself."""

    diameters: list[Diameter] = Field(default_factory=list)
    costs: dict[str, list[Positive]] = Field(default_factory=dict)
    a: Positive | None = None
    b: Exponent | None = None
    c: Amount | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if not self.costs and not self.diameters:
            if None in (self.a, self.b, self.c):
                raise ValueError("give diameters and costs to fit, or all of a, b and c")
            return self
        if self.a is not None or self.c is not None:
            raise ValueError("a and c are fitted from the costs; remove them, or remove the table")
        if not self.costs:
            raise ValueError("give costs, such as costs.steel = [1050, 1200, 1360]")
        for name, costs in self.costs.items():
            if len(costs) != len(self.diameters):
                raise ValueError(f"costs.{name} has {len(costs)} entries for {len(self.diameters)} diameters")
        if len(set(self.diameters)) < (needed := 2 if self.b else 3):
            raise ValueError(f"the fit needs {needed} different diameters or more")
        return self

    @property
    def quotes(self) -> tuple[list[float], list[float]]:
        """Every quote's diameter, and its cost."""
        return self.diameters * len(self.costs), [cost for costs in self.costs.values() for cost in costs]


class VariableCost(Table):
    coefficient: Positive
    exponent: Exponent

    def __call__(self, diameter: float) -> float:
        return self.coefficient / math.pow(diameter, self.exponent)


class DiameterStudy(StudyFile):
    currency: str = ""
    diameter_unit: str = "m"
    length_unit: str = "km"
    length: Positive = 1.0
    capital_factor: Positive = 1.0
    standard_sizes: list[Diameter] = Field(default_factory=list)
    capital: CapitalTable
    variable_costs: dict[str, VariableCost] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if not self.sizes:
            raise ValueError("standard_sizes: is missing; list the diameters that can be bought")
        return self

    @property
    def sizes(self) -> list[float]:
        return sorted(set(self.standard_sizes or self.capital.diameters))


@dataclass(frozen=True)
class CapitalCurve:
    a: float
    b: float
    c: float
    worst_error: float | None = None  # against the quotes, as a share of the quote

    def __call__(self, diameter: float) -> float:
        return self.a * math.pow(diameter, self.b) + self.c

    def times(self, factor: float) -> "CapitalCurve":
        return CapitalCurve(self.a * factor, self.b, self.c * factor)


@dataclass(frozen=True)
class Sizing:
    """The answer for one variable-cost model. Costs are for the whole length."""

    reference_diameter: float
    reference_cost: float
    least_cost_diameter: float
    least_cost: float
    standard_diameter: float
    standard_cost: float


@dataclass(frozen=True)
class DiameterAnswer:
    total_cost: float  # of the best standard size under the first model
    capital: CapitalCurve
    models: dict[str, Sizing]
    warnings: list[str] = field(default_factory=list)


def size_pipeline(study: DiameterStudy) -> DiameterAnswer:
    """The best diameters under each variable cost. Raises InputError where the quotes fit no curve."""
    capital = capital_curve(study.capital)
    fixed = capital.times(study.capital_factor)
    models = {name: _sizing(study, fixed, variable) for name, variable in study.variable_costs.items()}
    first = next(iter(models.values()))
    return DiameterAnswer(first.standard_cost, capital, models, _warnings(study, capital, models))


def capital_curve(table: CapitalTable) -> CapitalCurve:
    """The curve as given, or fitted by least squares. The fit is linear for any b, so only b is searched."""
    if table.a is not None and table.b is not None and table.c is not None:
        return CapitalCurve(table.a, table.b, table.c)
    diameters, costs = map(np.array, table.quotes)
    largest = float(diameters.max())

    def fitted(b: float) -> tuple[float, float, float]:
        terms = np.column_stack([(diameters / largest) ** b, np.ones(len(costs))])
        solution = np.linalg.lstsq(terms, costs)[0]
        return float(((terms @ solution - costs) ** 2).sum()), float(solution[0]), float(solution[1])

    b = table.b
    if b is None:
        grid = np.geomspace(_FLATTEST, _STEEPEST, 60)
        near = int(np.argmin([fitted(b)[0] for b in grid]))
        span = grid[max(near - 1, 0)], grid[min(near + 1, len(grid) - 1)]
        b = float(minimize_scalar(lambda b: fitted(b)[0], bounds=span, options={"xatol": 1e-10}).x)
    _, rise, c = fitted(b)
    if rise <= 1e-9 * costs.max():
        raise InputError("capital.costs: do not rise with the diameter, so no diameter is the cheapest")
    errors = (rise * (diameters / largest) ** b + c) / costs - 1
    return CapitalCurve(rise / largest**b, b, c, float(np.abs(errors).max()))


def _sizing(study: DiameterStudy, fixed: CapitalCurve, variable: VariableCost) -> Sizing:
    def total(diameter: float) -> float:
        return (fixed(diameter) + variable(diameter)) * study.length

    least = math.pow(
        variable.coefficient * variable.exponent / (fixed.a * fixed.b), 1 / (fixed.b + variable.exponent)
    )
    standard = min(study.sizes, key=total)
    if not 1e-9 < least < 1e9 or min(fixed(least), fixed(standard)) <= 0:
        raise InputError(
            f"the least cost falls at a diameter of {least:.3g}, where the capital curve means nothing;"
            " check that all costs use the same money, length and diameter units"
        )
    reference = _crossing(fixed, variable, least)
    return Sizing(reference, total(reference), least, total(least), standard, total(standard))


def _crossing(fixed: CapitalCurve, variable: VariableCost, near: float) -> float:
    """The one diameter at which the fixed and the variable cost are equal."""
    low = high = near
    while fixed(low) >= variable(low):
        low /= 2
    while fixed(high) <= variable(high):
        high *= 2
    return math.exp(brentq(lambda x: fixed(math.exp(x)) - variable(math.exp(x)), *map(math.log, (low, high))))


def _warnings(study: DiameterStudy, capital: CapitalCurve, models: dict[str, Sizing]) -> list[str]:
    warnings = []
    if (capital.worst_error or 0) > _POOR_FIT:
        warnings.append(f"the capital curve misses a quote by {capital.worst_error:.0%}; check the table")
    for name, sizing in models.items():
        for what, diameters in (("quotes", study.capital.diameters), ("standard sizes", study.sizes)):
            if diameters and not min(diameters) <= sizing.least_cost_diameter <= max(diameters):
                warnings.append(
                    f"{name}: the least-cost diameter, {sizing.least_cost_diameter:.4g}"
                    f" {study.diameter_unit}, lies outside the {what}"
                )
                break
    return warnings
