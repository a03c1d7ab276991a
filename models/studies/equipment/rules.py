"""Linear relations between the counts of options and the design variables."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from plantdispatch.models.base.formula.evaluation import check_argument_count, evaluate, is_built_in
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Relation, names_in, walk
from plantdispatch.models.studies.common import check_known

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
    """`meanings` gives, for each name that may be used, the options or the variable that it adds up."""
    check_known(place, sorted(names_in(relation.difference)), "an option, family or variable", meanings)
    check_functions(place, relation.difference)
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


def check_functions(place: str, formula: Formula) -> None:
    for call in (node for node in walk(formula) if isinstance(node, Call)):
        try:
            if not is_built_in(call.function):
                raise ValueError(f"'{call.function}' is not a built-in function")
            check_argument_count(call.function, len(call.arguments))
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None


def _terms(formula: Formula) -> dict[str, float]:
    """Raises ValueError unless the formula is linear."""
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
