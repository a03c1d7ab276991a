"""A family of sizes fitted to a maker's catalogue, after Yokoyama (1988), sections 5.3.2 and 5.4.2.

Each type has an unknown size. Limits, capital and the coefficients of output against input are functions of
it: straight lines with one common slope of output, or quadratics throughout. Sizes and coefficients together
minimise the squared relative errors.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval2d, polyvander2d
from scipy.optimize import brentq, least_squares

from plantdispatch.models.solver.problem import Floats
from plantdispatch.models.studies.equipment.schema import FamilyTable

# Which powers of input (rows) and of size (columns) each quantity may use.
_TERMS = {
    "linear": {
        "limit": [[1, 1, 0], [0, 0, 0], [0, 0, 0]],
        "capital": [[0, 1, 0], [0, 0, 0], [0, 0, 0]],
        "output": [[1, 1, 0], [1, 0, 0], [0, 0, 0]],
    },
    "quadratic": {
        "limit": [[1, 1, 1], [0, 0, 0], [0, 0, 0]],
        "capital": [[1, 1, 1], [0, 0, 0], [0, 0, 0]],
        "output": [[1, 1, 1], [1, 1, 1], [1, 1, 1]],
    },
}


@dataclass(frozen=True)
class Member:
    size: float
    capital: float
    min_input: float
    max_input: float
    outputs: dict[str, list[float]]  # each bus to its constant, linear and square coefficient of the input

    def output(self, bus: str, flow: float) -> float:
        return sum(coefficient * flow**power for power, coefficient in enumerate(self.outputs[bus]))

    def unit_table(self, consumes: str) -> dict[str, Any]:
        """The member as a plant file's `[units.NAME]`."""
        terms = ("{!r}", "{!r} * input", "{!r} * input^2")
        return {
            "kind": "custom",
            "switchable": True,
            "variables": {"input": {"min": self.min_input, "max": self.max_input}},
            "consumes": {consumes: "input"},
            "produces": {
                bus: " + ".join(term.format(c) for term, c in zip(terms, coefficients, strict=True) if c)
                for bus, coefficients in self.outputs.items()
            },
        }


@dataclass(frozen=True)
class Family:
    members: dict[str, Member]  # the catalogue's types as fitted, and the sizes between them
    worst_error: float  # as a share of the catalogue's figure; for an output, of the type's largest


@dataclass(frozen=True)
class _Series:
    """One quantity's catalogue figures, with the type and the scaled input of each."""

    terms: str
    types: list[int]
    inputs: Floats
    figures: Floats
    scales: Floats


def fit_family(table: FamilyTable) -> Family:
    """Fit the family. Raises ValueError where a size that is asked for lies outside the catalogue."""
    fit = _FamilyFit(table)
    members = {name: fit.member(size) for name, size in zip(table.types, fit.sizes.tolist(), strict=True)}
    for rating in table.sizes:
        members[f"{rating:.12g}".replace(".", "_")] = fit.member(fit.size_rated(rating))
    return Family(dict(sorted(members.items(), key=lambda item: item[1].size)), fit.worst_error)


class _FamilyFit:
    def __init__(self, table: FamilyTable) -> None:
        self._table = table
        self._input_scale = max(entry.max_input for entry in table.types.values())
        self._fewest_points = min(len({point[0] for point in e.points}) for e in table.types.values())
        self._series = self._catalogue()
        self.sizes = self._best_sizes()
        fits = [self._fit(series, self.sizes) for series in self._series]
        self._coefficients = [coefficients for coefficients, _ in fits]
        self.worst_error = max(float(np.abs(errors).max()) for _, errors in fits)

    def member(self, size: float) -> Member:
        capital, low, high = (float(polyval2d(0, size, c)) for c in self._coefficients[:3])
        unscaled = self._input_scale ** -np.arange(3.0)
        outputs = [(c @ size ** np.arange(3.0) * unscaled).tolist() for c in self._coefficients[3:]]
        if capital < 0 or high <= max(low, 0):
            raise ValueError("types: do not form a family: the fit gives a size no capital or no load range")
        return Member(
            size, capital, max(low, 0.0), high, dict(zip(self._table.produces, outputs, strict=True))
        )

    def size_rated(self, rating: float) -> float:
        """The size whose first output, at its largest input, is `rating`."""

        def rated(size: float) -> float:
            member = self.member(size)
            return member.output(self._table.produces[0], member.max_input)

        ends = float(self.sizes.min()), float(self.sizes.max())
        least, most = sorted(map(rated, ends))
        if not least * (1 - 1e-9) <= rating <= most * (1 + 1e-9):
            raise ValueError(
                f"sizes: {rating:g} is outside the fitted catalogue, which runs from {least:.6g} to"
                f" {most:.6g}; add a type that covers it"
            )
        return float(brentq(lambda size: rated(size) - min(max(rating, least), most), *ends))

    def _best_sizes(self) -> Floats:
        """Each type's size by least squares, starting from its capital. The first fixes the scale."""
        capitals = self._series[0].figures
        start: Floats = capitals / capitals.min()
        if self._table.fit == "quadratic" and len(start) <= 3:
            return start  # a quadratic passes through three types, whatever their sizes

        def errors(others: Floats) -> Floats:
            sizes = np.append(start[0], others)
            return np.concatenate([self._fit(series, sizes)[1] for series in self._series])

        return np.append(start[0], least_squares(errors, start[1:], xtol=1e-12, ftol=1e-12, gtol=1e-12).x)

    def _fit(self, series: _Series, sizes: Floats) -> tuple[Floats, Floats]:
        used = np.array(_TERMS[self._table.fit][series.terms], dtype=bool)
        used[:, len(sizes) :] = used[self._fewest_points :] = False  # too few figures for these
        terms = polyvander2d(series.inputs, sizes[series.types], [2, 2])[:, used.ravel()]
        weighted, wanted = terms / series.scales[:, None], series.figures / series.scales
        coefficients = np.zeros((3, 3))
        coefficients[used] = np.linalg.lstsq(weighted, wanted)[0]
        return coefficients, weighted @ coefficients[used] - wanted

    def _catalogue(self) -> list[_Series]:
        """Capital, least input, most input, then each output."""
        entries = list(self._table.types.values())
        each, no_input = list(range(len(entries))), np.zeros(len(entries))
        capital, low, high = np.array([(e.capital, e.min_input, e.max_input) for e in entries]).T
        owners = [number for number, entry in enumerate(entries) for _ in entry.points]
        inputs, *outputs = np.array([point for entry in entries for point in entry.points]).T
        largest = np.array([np.max(entry.points, axis=0)[1:] for entry in entries])[owners].T
        return [
            _Series("capital", each, no_input, capital, capital),
            _Series("limit", each, no_input, low, np.maximum(low, high / 10)),
            _Series("limit", each, no_input, high, high),
            *(
                _Series("output", owners, inputs / self._input_scale, figures, scales)
                for figures, scales in zip(outputs, largest, strict=True)
            ),
        ]
