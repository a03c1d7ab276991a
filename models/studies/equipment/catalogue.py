"""Everything that a design may hold, what it costs to own, and the linear rules that it must obey."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import (
    ZERO,
    Call,
    Formula,
    Name,
    Number,
    Relation,
    names_in,
    total,
)
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.studies.common import check_formula
from plantdispatch.models.studies.equipment.families import Family

Counts: TypeAlias = tuple[int, ...]  # one for each option, in the catalogue's order
_CONSTANT = ""
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class DesignRule:
    terms: dict[str, float]
    lower: float
    upper: float

    def can_hold(self, ranges: Mapping[str, tuple[float, float]]) -> bool:
        ends = [[factor * end for end in ranges[name]] for name, factor in self.terms.items()]
        slack = _TOLERANCE * max((abs(end) for pair in ends for end in pair), default=1.0)
        return sum(map(min, ends)) <= self.upper + slack and sum(map(max, ends)) >= self.lower - slack


def linear_rule(place: str, relation: Relation, meanings: Mapping[str, list[str]]) -> DesignRule:
    """The relation as a linear row. `meanings` maps each usable name to the options or variable it sums."""
    check_formula(place, relation.difference, "an option, family or variable", meanings)
    try:
        written = _terms(relation.difference)
    except (ArithmeticError, ValueError):
        raise ValueError(f"{place}: must be a sum of numbers times names, such as a + 2 * b <= 3") from None
    limit = -written.pop(_CONSTANT, 0.0)
    terms: dict[str, float] = defaultdict(float)
    for name, factor in written.items():
        for meant in meanings[name]:
            terms[meant] += factor
    if not all(abs(number) < 1e14 for number in (limit, *terms.values())):
        raise ValueError(f"{place}: holds a number that is too large")
    lower = -math.inf if relation.sense == "<=" else limit
    return DesignRule(dict(terms), lower, math.inf if relation.sense == ">=" else limit)


def _terms(formula: Formula) -> dict[str, float]:
    """Each name's coefficient. Raises ValueError unless the formula is linear."""
    if isinstance(formula, Name):
        return {formula.name: 1.0}
    if not isinstance(formula, Call) or not names_in(formula):
        return {_CONSTANT: evaluate(formula, {})}
    if formula.function == "+":
        parts = [_terms(argument) for argument in formula.arguments]
        names = dict.fromkeys(name for part in parts for name in part)
        return {name: sum(part.get(name, 0.0) for part in parts) for name in names}
    (varying,) = (argument for argument in formula.arguments if names_in(argument))
    fixed = math.prod(evaluate(argument, {}) for argument in formula.arguments if argument is not varying)
    if formula.function == "*":
        return {name: factor * fixed for name, factor in _terms(varying).items()}
    if formula.function == "/" and varying is formula.arguments[0]:
        return {name: factor / fixed for name, factor in _terms(varying).items()}
    raise ValueError


class Design(NamedTuple):
    counts: Counts
    values: tuple[float, ...] = ()  # one for each design variable


@dataclass(frozen=True)
class Option:
    name: str
    groups: tuple[str, ...]  # the `[units.NAME]` tables of which it brings one copy each
    min_count: int
    max_count: int
    existing: int
    paid_for: int  # copies whose capital is sunk
    capital: float
    recovery_factor: float
    upkeep: float

    def annual_capital(self, count: int) -> float:
        return self.capital * self.recovery_factor * max(count - self.paid_for, 0)


@dataclass(frozen=True)
class DesignVariable:
    name: str
    min: float
    max: float
    existing: float | None
    capital: Formula
    recovery_factor: float
    is_paid_for: bool  # the capital of the existing value is sunk

    @property
    def unpaid_capital(self) -> Formula:
        """The capital still to pay. Sunk capital is neither paid again nor won back."""
        if self.existing is None or not self.is_paid_for:
            return self.capital
        sunk = evaluate(self.capital, {self.name: self.existing})
        return Call("max", (total([self.capital, Number(-sunk)]), ZERO))


@dataclass(frozen=True)
class Catalogue:
    source: str
    site: Plant  # as its own file has it
    plant: Plant  # with every copy of every option; a design makes the others unavailable
    options: Sequence[Option]
    variables: Sequence[DesignVariable]
    rules: Sequence[DesignRule]
    families: Mapping[str, Family]

    @property
    def existing(self) -> Design | None:
        values = tuple(variable.existing for variable in self.variables if variable.existing is not None)
        known = len(values) == len(self.variables)
        return Design(tuple(option.existing for option in self.options), values) if known else None

    @property
    def count_range(self) -> tuple[Counts, Counts]:
        return tuple(o.min_count for o in self.options), tuple(o.max_count for o in self.options)

    def named_counts(self, counts: Counts) -> dict[str, int]:
        return {option.name: count for option, count in zip(self.options, counts, strict=True) if count}

    def named_values(self, design: Design) -> dict[str, float]:
        return dict(zip((variable.name for variable in self.variables), design.values, strict=True))

    def absences(self, counts: Counts) -> dict[str, float]:
        """The inputs that take out of the plant whatever the design does not hold."""
        return {
            sig.available(unit): 0.0
            for option, count in zip(self.options, counts, strict=True)
            for group in option.groups
            for unit in self.plant.groups[group][count:]
        }

    def owning_cost(self, counts: Counts) -> float:
        """The options' capital and upkeep for a year."""
        return sum(o.annual_capital(n) + o.upkeep * n for o, n in zip(self.options, counts, strict=True))

    def upkeep(self, design: Design) -> float:
        return sum(option.upkeep * count for option, count in zip(self.options, design.counts, strict=True))

    def annual_capital(self, design: Design) -> float:
        values = self.named_values(design)
        options = sum(o.annual_capital(n) for o, n in zip(self.options, design.counts, strict=True))
        return options + sum(v.recovery_factor * evaluate(v.unpaid_capital, values) for v in self.variables)

    def investment(self, design: Design, start: Design) -> float:
        """What must be bought to turn `start` into `design`. Nothing is credited for what is taken out."""
        new, old = self.named_values(design), self.named_values(start)
        changes = zip(self.options, design.counts, start.counts, strict=True)
        options = sum(option.capital * max(after - before, 0) for option, after, before in changes)
        return options + sum(
            max(evaluate(v.capital, new) - evaluate(v.capital, old), 0) for v in self.variables
        )

    def may_allow(self, first: Counts) -> bool:
        """False if the rules forbid every design that begins with these counts."""
        ranges: dict[str, tuple[float, float]] = {o.name: (o.min_count, o.max_count) for o in self.options}
        ranges |= {option.name: (count, count) for option, count in zip(self.options, first, strict=False)}
        ranges |= {variable.name: (variable.min, variable.max) for variable in self.variables}
        return all(rule.can_hold(ranges) for rule in self.rules)

    def every_choice(self) -> Iterator[Counts]:
        begun: list[Counts] = [()]
        while begun:
            if not self.may_allow(first := begun.pop()):
                continue
            if len(first) == len(self.options):
                yield first
            else:
                option = self.options[len(first)]
                begun += [(*first, count) for count in range(option.min_count, option.max_count + 1)]
