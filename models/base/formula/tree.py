"""The nodes of a parsed formula."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or function. `+` and `*` take any number of arguments; `/` and `^` take two."""

    function: str
    arguments: tuple[Formula, ...]


Formula: TypeAlias = Number | Name | Call
Sense: TypeAlias = Literal["=", "<=", ">="]
ZERO = Number(0.0)


@dataclass(frozen=True, slots=True)
class Relation:
    left: Formula
    sense: Sense
    right: Formula
    text: str

    @property
    def difference(self) -> Formula:
        return Call("+", (self.left, negated(self.right)))


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Number):
        return Number(-formula.value)
    return Call("*", (Number(-1.0), formula))


def total(terms: list[Formula]) -> Formula:
    return Call("+", tuple(terms)) if terms else ZERO


def walk(formula: Formula) -> Iterator[Formula]:
    yield formula
    if isinstance(formula, Call):
        for argument in formula.arguments:
            yield from walk(argument)


def names_in(formula: Formula) -> set[str]:
    return {node.name for node in walk(formula) if isinstance(node, Name)}


def rewrite(formula: Formula, change: Callable[[Formula], Formula]) -> Formula:
    """Apply `change` to every node, leaves first."""
    if isinstance(formula, Call):
        formula = Call(formula.function, tuple(rewrite(part, change) for part in formula.arguments))
    return change(formula)
