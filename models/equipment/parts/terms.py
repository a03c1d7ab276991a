"""Formulas built with Python's operators, so that a kind's equations read like its physics."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.properties import operation_name
from plantdispatch.models.base.formula.tree import Call, Formula, Number

_LEAST_DIVISOR = 1e-8


@dataclass(frozen=True)
class Term:
    """A formula with arithmetic operators. Constants are folded, so a number stays a number."""

    formula: Formula

    @property
    def constant(self) -> float | None:
        return self.formula.value if isinstance(self.formula, Number) else None

    def __add__(self, other: Term | float) -> Term:
        other = term(other)
        return self if other.constant == 0 else other if self.constant == 0 else call("+", self, other)

    def __mul__(self, other: Term | float) -> Term:
        other = term(other)
        if 0 in (self.constant, other.constant):
            return term(0)
        return self if other.constant == 1 else other if self.constant == 1 else call("*", self, other)

    def __truediv__(self, other: Term | float) -> Term:
        """Divide by a positive term. It is kept above 0, since an input may bring a rating to 0."""
        divisor = term(other).constant
        return (
            call("/", self, call("max", other, _LEAST_DIVISOR)) if divisor is None else self * (1 / divisor)
        )

    def __sub__(self, other: Term | float) -> Term:
        return self + other * -1

    def __rsub__(self, other: float) -> Term:
        return term(other) - self

    def __rtruediv__(self, other: float) -> Term:
        return term(other) / self

    __radd__ = __add__
    __rmul__ = __mul__


def term(value: Term | float) -> Term:
    return value if isinstance(value, Term) else Term(Number(float(value)))


def call(function: str, *arguments: Term | float) -> Term:
    formula = Call(function, tuple(term(argument).formula for argument in arguments))
    is_constant = all(isinstance(argument, Number) for argument in formula.arguments)
    return term(evaluate(formula, {})) if is_constant else Term(formula)


def apply(function: Callable[..., float], *arguments: Term | float) -> Term:
    """A property of steam or air, or another function that takes only inputs."""
    return call(operation_name(function), *arguments)


def between(value: Term, low: Term | float, high: Term | float) -> Term:
    return call("max", low, call("min", value, high))


def added(terms: Iterable[Term]) -> Term:
    return sum(terms, term(0))


def interpolated(x: Term, xs: Sequence[Term | float], ys: Sequence[Term | float]) -> Term:
    return call("interp", x, *(part for point in zip(xs, ys, strict=True) for part in point))
