"""Aggregating the interchangeable columns of a MILP, such as those of identical units.

Colour refinement (Grohe, Kersting, Mladenov and Selman) finds classes of columns that no row tells apart.
With one column for each class's sum the LP is the same, and the MILP is a relaxation without the symmetry.
"""

import numpy as np
from numpy.typing import NDArray

from plantdispatch.models.solver.problem import Floats, Indices, Problem, ProblemBuilder

Colours = NDArray[np.uint64]


class Aggregation:
    """The classes of a problem's columns. Those with different `labels` are never in one class."""

    def __init__(self, problem: Problem, labels: Floats) -> None:
        colours = _hashed(problem.cost, problem.lower, problem.upper, problem.integer, labels)
        count = 0
        while count < (count := len(np.unique(colours))) < problem.width:
            rows = _row_colours(problem, colours)
            seen = _hashed(problem.entry_value, rows[problem.entry_row])
            colours = _hashed(colours, _summed(problem.entry_column, seen, problem.width))
        _, self._firsts, self._classes, self._sizes = np.unique(
            colours, return_index=True, return_inverse=True, return_counts=True
        )
        is_choice = (problem.integer & (problem.lower < problem.upper))[self._firsts]
        self.share = len(self._sizes) / problem.width  # of the columns, that is left
        self.helps = bool((self._sizes[is_choice] > 1).any())

    def quotient(self, problem: Problem) -> Problem:
        """The problem in the classes' sums. It may have new rows that hold for every member of a class."""
        firsts, sizes = self._firsts, self._sizes
        rows = _row_colours(problem, _hashed(self._classes))
        _, kept, alike = np.unique(rows, return_index=True, return_counts=True)
        copies = np.zeros(problem.height)
        copies[kept] = alike
        part = problem.with_rows(copies > 0)
        copies, classes = copies[copies > 0], self._classes[part.entry_column]
        places, entry = np.unique(part.entry_row * len(firsts) + classes, return_inverse=True)
        return part.but(
            cost=problem.cost[firsts],
            lower=problem.lower[firsts] * sizes,
            upper=problem.upper[firsts] * sizes,
            integer=problem.integer[firsts],
            entry_row=places // len(firsts),
            entry_column=places % len(firsts),
            entry_value=np.bincount(entry, part.entry_value * copies[part.entry_row] / sizes[classes]),
            row_lower=part.row_lower * copies,
            row_upper=part.row_upper * copies,
        )

    def of_classes(self, values: Floats) -> Floats:
        """One of each class's values, which must be equal."""
        return values[self._firsts]

    def sums(self, point: Floats) -> Floats:
        """A point of the whole problem as one of the quotient."""
        return np.asarray(np.bincount(self._classes[: len(point)], point, len(self._sizes)), np.float64)

    def means(self, sums: Floats) -> Floats:
        """A point of the quotient, shared evenly within each class."""
        return np.asarray((sums / self._sizes)[self._classes])

    def with_counts(self, problem: Problem, sums: Floats) -> Problem:
        """The problem with each class of integers held to its sum."""
        builder, members = ProblemBuilder(problem), dict[int, dict[int, float]]()
        for column in np.flatnonzero(problem.integer).tolist():
            members.setdefault(int(self._classes[column]), {})[column] = 1.0
        for number, terms in members.items():
            builder.add_row(terms, count := round(sums[number]), count)
        return builder.problem()


def _row_colours(problem: Problem, columns: Colours) -> Colours:
    entries = _hashed(problem.entry_value, columns[problem.entry_column])
    return _hashed(problem.row_lower, problem.row_upper, _summed(problem.entry_row, entries, problem.height))


def _summed(places: Indices, colours: Colours, length: int) -> Colours:
    total = np.zeros(length, np.uint64)
    np.add.at(total, places, colours)
    return total


def _hashed(*parts: NDArray[np.generic]) -> Colours:
    """One 64-bit hash for each place in the arrays, by the mixing step of SplitMix64."""
    mixed = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        mixed += (part if part.dtype == np.uint64 else part.astype(np.float64) + 0.0).view(np.uint64)
        mixed += np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed
