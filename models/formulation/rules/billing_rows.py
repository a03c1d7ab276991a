"""What the rules on peaks and on amounts share: piecewise-linear costs."""

from collections.abc import Callable
from itertools import pairwise
from math import inf

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.plant.billing import Slopes
from plantdispatch.models.solver.bound_tightening import running_ranges
from plantdispatch.models.solver.problem import Terms

_WITHOUT_LIMIT = 100  # times the largest demand, for a purchase that nothing bounds


def slopes_from(slopes: Slopes, origin: float, scale: float = 1.0) -> Slopes:
    """The pieces beyond `origin`, measured from it, with their lengths multiplied by `scale`."""
    reached = [price for start, price in slopes if start <= origin]
    later = [((start - origin) * scale, price) for start, price in slopes if start > origin]
    return [(0.0, reached[-1] if reached else 0.0), *later]


def add_pieces(
    dispatch: DispatchProblem, name: str, step: int, slopes: Slopes, most: Callable[[], float]
) -> Terms:
    """Add a column for each piece of a cost, and return their sum as terms.

    Where a price falls, binary columns make the pieces fill in order; `most` then bounds the quantity.
    """
    is_convex = all(low[1] <= high[1] for low, high in pairwise(slopes))
    ends = [*(start for start, _ in slopes[1:]), inf if is_convex else slopes[-1][0] + most()]
    widths = [end - start for (start, _), end in zip(slopes, ends, strict=True)]
    columns = [
        dispatch.add_column(f"{name} {number}" if number else name, step, 0, width, price)
        for number, ((_, price), width) in enumerate(zip(slopes, widths, strict=True))
    ]
    for number in range(0 if is_convex else len(columns) - 1):
        full = dispatch.add_column(f"{name} {number} full", step, 0, 1, integer=True)
        dispatch.add_row(f"{name} order", step, {columns[number]: 1, full: -widths[number]}, lower=0)
        dispatch.add_row(f"{name} order", step, {columns[number + 1]: 1, full: -widths[number + 1]}, upper=0)
    return dict.fromkeys(columns, 1.0)


def largest_purchase(dispatch: DispatchProblem, market: str) -> float:
    """A bound on a market's flow in every step."""
    steps, ranges = range(len(dispatch.periods)), running_ranges(dispatch.problem())
    largest = max(ranges.of(dispatch.column(sig.buy(market), step))[1] for step in steps)
    demands = [abs(demand) for step in steps for demand in dispatch.demands(step).values()]
    return largest if largest < 1e15 else _WITHOUT_LIMIT * max(1.0, *demands)
