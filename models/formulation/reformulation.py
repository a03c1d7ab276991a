"""Formulas to linear Pyomo expressions. Each nonlinear term becomes a variable tied to a simple curve."""

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise

from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number, names_in
from plantdispatch.models.formulation.model_builder import (
    CurveNote,
    Expression,
    ModelBuilder,
    PairNote,
    linear_parts,
)

Limits = tuple[Formula, Formula | None]
_MOST_EXPANDED_TERMS = 9


class FactorableReformulation:
    """For the formulas under one switch: a unit's own, or the plant's."""

    def __init__(
        self, builder: ModelBuilder, switch: str, limits: Mapping[str, Limits] | None = None
    ) -> None:
        """`limits` has the min and max of the switch's own variables."""
        self._statement, self._switch, self._limits = builder, switch, limits or {}
        self._known: dict[object, Expression] = {}
        self._powers: dict[str, tuple[Expression, float]] = {}  # a curve's output to its base and exponent
        self._place = ""

    def __call__(self, formula: Formula, place: str) -> Expression:
        self._place = place
        return self._lower(formula)

    def _lower(self, formula: Formula) -> Expression:
        if self._is_fixed(formula):
            return self._statement.parameter(formula, self._place)
        if isinstance(formula, Name):
            return self._statement[formula.name]
        assert isinstance(formula, Call)
        return self._once(formula, lambda: self._call(formula.function, formula.arguments))

    def _is_fixed(self, formula: Formula) -> bool:
        return not any(name in self._statement.switch_of for name in names_in(formula))

    def _once(self, key: object, make: Callable[[], Expression]) -> Expression:
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    def _call(self, function: str, arguments: tuple[Formula, ...]) -> Expression:
        match function:
            case "+":
                return sum(map(self._lower, arguments))
            case "*":
                return reduce(self._product, map(self._lower, arguments))
            case "/":
                return self._lower(Call("*", (arguments[0], Call("^", (arguments[1], Number(-1))))))
            case "^":
                return self._raised(*arguments)
            case "sqrt":
                return self._raised(arguments[0], Number(0.5))
            case "exp" | "log":
                return self._curve(function, [self._single(self._lower(arguments[0]))])
            case "abs":
                return sum(self._split(self._lower(arguments[0])))
            case "max":
                return reduce(lambda a, b: a + self._split(b - a)[0], map(self._lower, arguments))
            case "min":
                return reduce(lambda a, b: a - self._split(a - b)[0], map(self._lower, arguments))
        return self._table(arguments[0], arguments[1::2], arguments[2::2])

    def _product(self, left: Expression, right: Expression) -> Expression:
        """Multiplied out where that is short, so that like terms meet and squares are seen as squares."""
        (left_constant, left_terms), (right_constant, right_terms) = linear_parts(left), linear_parts(right)
        if not left_terms or not right_terms:
            return left_constant * right if not left_terms else right_constant * left
        if len(left_terms) * len(right_terms) > _MOST_EXPANDED_TERMS:
            return self._times(self._single(left), self._single(right))
        mixed = sum(a * b * self._times(x, y) for x, a in left_terms for y, b in right_terms)
        return mixed + left_constant * right + right_constant * left - left_constant * right_constant

    def _times(self, x: Expression, y: Expression) -> Expression:
        (x_base, x_power), (y_base, y_power) = (self._powers.get(v.index(), (v, 1.0)) for v in (x, y))
        if x_base is y_base and min(x_power, y_power) > 0 and not (x_power % 1 or y_power % 1):
            return self._power(x_base, x_power + y_power)
        return self._curve("*", sorted((x, y), key=lambda variable: variable.index()))

    def _raised(self, base: Formula, exponent: Formula) -> Expression:
        if not self._is_fixed(exponent):
            return self._lower(Call("exp", (Call("*", (exponent, Call("log", (base,)))),)))
        power = self._lower(exponent)
        if isinstance(power, int | float) and power in (0, 1):
            return self._lower(base) if power else 1.0
        constant, terms = linear_parts(lowered := self._lower(base))
        if len(terms) == 1 and _is_zero(constant) and isinstance(power, int | float) and power == 2:
            return self._product(lowered, lowered)
        return self._power(self._single(lowered), power)

    def _power(self, base: Expression, exponent: Expression) -> Expression:
        output = self._curve("^", [base], exponent)
        if isinstance(exponent, int | float):
            self._powers[output.index()] = base, exponent
        return output

    def _curve(self, function: str, arguments: list[Expression], exponent: Expression = 0.0) -> Expression:
        names = tuple(variable.index() for variable in arguments)

        def make() -> Expression:
            output = self._statement.working_variable(self._switch)
            self._statement.curves.append(CurveNote(output.index(), names, function, exponent, self._place))
            return output

        owners = {self._statement.switch_of[name] for name in names}
        if owners != {self._switch}:  # a unit's variable in a plant-wide formula is 0 when the unit is off
            return self._curve(function, [self._copy(variable) for variable in arguments], exponent)
        return self._once((function, names, str(exponent)), make)

    def _single(self, expression: Expression) -> Expression:
        """One variable equal to the expression."""
        constant, terms = linear_parts(expression)
        if len(terms) == 1 and _is_zero(constant) and _is_zero(terms[0][1] - 1):
            return terms[0][0]
        return self._copy(expression)

    def _copy(self, expression: Expression) -> Expression:
        def make() -> Expression:
            variable = self._statement.working_variable(self._switch)
            self._statement.row(None, variable - expression, "=", self._switch)
            return variable

        return self._once(str(expression), make)

    def _split(self, expression: Expression) -> tuple[Expression, Expression]:
        """The part above 0 and the part below."""
        above, below = (self._statement.working_variable(self._switch, lower=0) for _ in range(2))
        self._statement.row(None, above - below - expression, "=", self._switch)
        self._statement.pairs.append(PairNote(above.index(), below.index(), 0.0))
        return above, below

    def _table(self, argument: Formula, xs: tuple[Formula, ...], ys: tuple[Formula, ...]) -> Expression:
        """Segments fill in order from the left. Beyond the ends the edge value holds."""
        builder, switch, x = self._statement, self._switch, self._lower(argument)
        least, most = (
            self._limits.get(argument.name, (None, None)) if isinstance(argument, Name) else (None, None)
        )
        knots, heights = [self._lower(knot) for knot in xs], [self._lower(height) for height in ys]

        def fill_segments() -> list[Expression]:
            fills = [builder.working_variable(switch, lower=0) for _ in knots[1:]]
            rooms = [builder.working_variable(switch, lower=0) for _ in knots[1:]]
            for fill, room in zip(fills, rooms, strict=True):
                builder.row(None, fill + room - 1, "=", switch)
            for room, fill in zip(rooms, fills[1:], strict=False):
                builder.pairs.append(PairNote(fill.index(), room.index(), 0.0))
            inside = x + (0 if _is_at_most(xs[0], least) else self._split(x - knots[0])[1])
            inside = inside - (0 if _is_at_most(most, xs[-1]) else self._split(x - knots[-1])[0])
            builder.row(None, _filled(knots, fills) - inside, "=", switch)
            return fills

        return _filled(heights, self._once((str(x), xs), fill_segments))


def _filled(points: list[Expression], fills: list[Expression]) -> Expression:
    return points[0] + sum((b - a) * fill for (a, b), fill in zip(pairwise(points), fills, strict=True))


def _is_at_most(low: Formula | None, high: Formula | None) -> bool:
    """Whether that is so at any inputs."""
    return low.value <= high.value if isinstance(low, Number) and isinstance(high, Number) else low == high


def _is_zero(expression: Expression) -> bool:
    return isinstance(expression, int | float) and expression == 0
