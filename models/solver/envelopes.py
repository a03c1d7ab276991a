"""The nonlinear terms that every formula reduces to: a product, a power, exp and log."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

Interval: TypeAlias = tuple[float, float]
Line: TypeAlias = tuple[tuple[float, ...], float]  # a slope for each argument, and the intercept
EVERYTHING = (-math.inf, math.inf)
_NEAR_ZERO = 1e-6  # how near an argument may come to a pole
_LARGEST_EXPONENT = 40.0


class NonlinearTerm(ABC):
    @abstractmethod
    def value(self, *at: float) -> float: ...

    @abstractmethod
    def tangent(self, *at: float) -> Line: ...

    @abstractmethod
    def image(self, *ranges: Interval) -> Interval: ...

    @abstractmethod
    def envelope(self, *ranges: Interval) -> tuple[list[Line], list[Line]]:
        """Lines below and lines above the shape over these ranges. They close on it as the ranges shrink."""

    def domain(self, low: float, high: float) -> Interval:
        return low, high

    def curvature(self, *ranges: Interval) -> int:
        """1 where every tangent lies below the shape, -1 where above, else 0."""
        return 0

    def preimage(self, argument: Interval, output: Interval) -> Interval:
        """A range that holds every single argument whose value lies in `output`."""
        return EVERYTHING


@dataclass(frozen=True)
class Product(NonlinearTerm):
    def value(self, *at: float) -> float:
        return at[0] * at[1]

    def tangent(self, *at: float) -> Line:
        return (at[1], at[0]), -at[0] * at[1]

    def image(self, *ranges: Interval) -> Interval:
        corners = [x * y if x and y else 0.0 for x in ranges[0] for y in ranges[1]]
        return min(corners), max(corners)

    def envelope(self, *ranges: Interval) -> tuple[list[Line], list[Line]]:
        # McCormick's planes are the tangents at the four corners.
        (x0, x1), (y0, y1) = ranges
        return [self.tangent(x0, y0), self.tangent(x1, y1)], [self.tangent(x0, y1), self.tangent(x1, y0)]


class _Univariate(NonlinearTerm):
    @abstractmethod
    def slope(self, x: float) -> float: ...

    @abstractmethod
    def where_slope_is(self, slope: float) -> list[float]: ...

    def tangent(self, *at: float) -> Line:
        slope = self.slope(at[0])
        return (slope,), self.value(*at) - slope * at[0]

    def image(self, *ranges: Interval) -> Interval:
        low, high = ranges[0]
        values = [self.value(x) for x in (low, high, *([0.0] if low < 0 < high else []))]
        return min(values), max(values)

    def envelope(self, *ranges: Interval) -> tuple[list[Line], list[Line]]:
        low, high = ranges[0]
        wide = high - low > 1e-9 * (1 + abs(high))
        slope = (self.value(high) - self.value(low)) / (high - low) if wide else self.slope(high)
        extremes = [low, high, *(x for x in self.where_slope_is(slope) if low < x < high)]
        intercepts = [self.value(x) - slope * x for x in extremes]
        return [((slope,), min(intercepts))], [((slope,), max(intercepts))]


@dataclass(frozen=True)
class Power(_Univariate):
    exponent: float

    def value(self, *at: float) -> float:
        try:
            return math.pow(at[0], self.exponent)
        except OverflowError:
            return math.copysign(math.inf, at[0]) if self.exponent % 2 else math.inf

    def slope(self, x: float) -> float:
        if self.exponent < 1 and x == 0:
            x = _NEAR_ZERO**2  # a root is vertical at 0
        return self.exponent * math.pow(x, self.exponent - 1)

    def tangent(self, *at: float) -> Line:
        return super().tangent(at[0] or (_NEAR_ZERO**2 if self.exponent < 1 else 0.0))

    def where_slope_is(self, slope: float) -> list[float]:
        if self.exponent in (0, 1) or slope == 0:
            return [0.0]
        size = math.exp(min(math.log(abs(slope / self.exponent)) / (self.exponent - 1), 700))
        return [size, -size]

    def domain(self, low: float, high: float) -> Interval:
        if self.exponent % 1:
            low = max(low, 0.0)
        if self.exponent >= 0 or low < 0 < high:
            return low, high
        return (max(low, _NEAR_ZERO), high) if low >= 0 else (low, min(high, -_NEAR_ZERO))

    def image(self, *ranges: Interval) -> Interval:
        low, high = ranges[0]
        return EVERYTHING if self.exponent < 0 and low < 0 < high else super().image(*ranges)

    def curvature(self, *ranges: Interval) -> int:
        low, high = ranges[0]
        bend = -1 if 0 < self.exponent < 1 else 1
        return bend if low >= 0 or self.exponent % 2 == 0 else -bend if high <= 0 else 0

    def preimage(self, argument: Interval, output: Interval) -> Interval:
        if self.exponent < 0.1 or (argument[0] < 0 and self.exponent % 2):
            return EVERYTHING
        low, high = (math.pow(max(bound, 0.0), 1 / self.exponent) for bound in output)
        return (low, high) if argument[0] >= 0 else (-high, high)


@dataclass(frozen=True)
class Exponential(_Univariate):
    def value(self, *at: float) -> float:
        return math.exp(at[0]) if at[0] < 700 else math.inf

    def slope(self, x: float) -> float:
        return self.value(x)

    def where_slope_is(self, slope: float) -> list[float]:
        return [math.log(slope)] if slope > 0 else []

    def domain(self, low: float, high: float) -> Interval:
        return low, min(high, _LARGEST_EXPONENT)

    def curvature(self, *ranges: Interval) -> int:
        return 1

    def preimage(self, argument: Interval, output: Interval) -> Interval:
        return -math.inf, math.log(output[1]) if output[1] > 0 else math.inf


@dataclass(frozen=True)
class Logarithm(_Univariate):
    def value(self, *at: float) -> float:
        return math.log(at[0])

    def slope(self, x: float) -> float:
        return 1 / x

    def where_slope_is(self, slope: float) -> list[float]:
        return [1 / slope] if slope > 0 else []

    def domain(self, low: float, high: float) -> Interval:
        return max(low, _NEAR_ZERO), high

    def curvature(self, *ranges: Interval) -> int:
        return -1

    def preimage(self, argument: Interval, output: Interval) -> Interval:
        return Exponential().image(output)
