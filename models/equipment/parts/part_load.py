"""Efficiency or COP against load: one figure, or the data sheet's points."""

from dataclasses import dataclass

from plantdispatch.models.equipment.parts.curves import Curve, Points, Shape, check_rising
from plantdispatch.models.equipment.parts.parameters import ParameterReader
from plantdispatch.models.equipment.parts.terms import Term, term
from plantdispatch.models.spec.amounts import Amount

HIGHEST_EFFICIENCY = 1.12  # a condensing boiler, on the lower heating value
HIGHEST_ELECTRIC_EFFICIENCY = 0.7
HIGHEST_COP = 40.0


@dataclass(frozen=True)
class PartLoad:
    at_full_load: Term
    min_load: float
    points: tuple[Curve, list[float]] | None = None  # input against output, both as shares of the rating

    def input_for(self, output: Term, rating: Term, running: Term | float = 1) -> Term:
        """The input needed for `output`, in the output's unit."""
        if self.points is None:
            return output / self.at_full_load
        curve, inputs = self.points
        return rating * curve.through(output, inputs, rating, running)


def part_load(
    reader: ParameterReader,
    key: str,
    given: Amount | Points,
    shape: Shape,
    min_load: float | None,
    highest: float,
) -> PartLoad:
    if isinstance(given, Amount):
        if shape == "quadratic":
            raise reader.fault("curve", f"needs {key} as points: [[load, {key}], ...]")
        ratio = reader.value(key, given, "1")
        if (usual := reader.at_defaults(ratio)) is not None:
            check_ratios(reader, key, [usual], highest)
        return PartLoad(ratio, min_load or 0.0)
    loads, ratios = load_points(reader, key, given)
    check_ratios(reader, key, ratios, highest)
    curve, inputs = Curve(loads, shape), [load / ratio for load, ratio in zip(loads, ratios, strict=True)]
    with reader.blaming(key):
        curve.coefficients(inputs)
    return PartLoad(term(ratios[-1]), lowest_load(reader, key, loads, min_load), (curve, inputs))


def load_points(
    reader: ParameterReader, key: str, given: Points, unit: str = "1"
) -> tuple[list[float], list[float]]:
    """The loads and their values, sorted by load."""
    pairs = sorted((reader.figure(key, load, "1"), reader.figure(key, y, unit)) for load, y in given)
    loads = [load for load, _ in pairs]
    check_loads(reader, key, loads)
    return loads, [y for _, y in pairs]


def check_loads(reader: ParameterReader, key: str, loads: list[float]) -> None:
    with reader.blaming(key):
        check_rising(loads, "loads")
    if loads[0] <= 0 or loads[-1] != 1:
        raise reader.fault(
            key, "loads are shares of the rating: they must be above 0, and the highest must be 1"
        )


def lowest_load(reader: ParameterReader, key: str, loads: list[float], min_load: float | None) -> float:
    """The least load allowed: never below the curve, whose extrapolation would be exploited."""
    if min_load is not None and min_load < loads[0]:
        raise reader.fault("min_load", f"is below the lowest load of {key} ({loads[0]:g}); add a point there")
    return loads[0] if min_load is None else min_load


def check_ratios(reader: ParameterReader, key: str, ratios: list[float], highest: float) -> None:
    for ratio in ratios:
        if not 0 < ratio <= highest:
            hint = f'; a percentage is written "{ratio:g} %"' if highest < ratio <= 100 * highest else ""
            raise reader.fault(key, f"must be above 0 and at most {highest:g}, not {ratio:g}{hint}")
