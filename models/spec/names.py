"""Binding the names in a formula to signals, functions and `[curves]` tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self, TypeVar

from pydantic import Field, model_validator

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.evaluation import FUNCTIONS, check_argument_count, is_built_in
from plantdispatch.models.base.formula.properties import OF_INPUTS, PROPERTIES, operation_name
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number, Relation, names_in, rewrite
from plantdispatch.models.base.quantities import is_convertible, line_between
from plantdispatch.models.spec.amounts import Amount


class CurveTable(Table):
    """`y` against `x`. With `by`, `y` has a row for each `x` and a column for each value of an input."""

    x: list[float] = Field(min_length=2, max_length=200)
    y: list[float] | list[list[float]]
    by: list[float] | None = Field(None, min_length=2, max_length=200)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        for key, axis in (("x", self.x), ("by", self.by or [])):
            if any(left >= right for left, right in pairwise(axis)):
                raise ValueError(f"{key} must rise from each value to the next")
        if len(self.y) != len(self.x):
            raise ValueError(f"x has {len(self.x)} entries but y has {len(self.y)}")
        widths = {len(row) if isinstance(row, list) else None for row in self.y}
        if widths != {len(self.by) if self.by else None}:
            raise ValueError("each entry of y must be a number or, with by, a row as long as by")
        return self

    def called_with(self, name: str, arguments: tuple[Formula, ...]) -> Formula:
        if len(arguments) != (2 if self.by else 1):
            raise ValueError(f"the curve {name}() takes {'two arguments' if self.by else 'one argument'}")
        heights = [
            _interp(arguments[1], self.by or [], [Number(y) for y in row])
            if isinstance(row, list)
            else Number(row)
            for row in self.y
        ]
        return _interp(arguments[0], self.x, heights)


def _interp(argument: Formula, xs: Sequence[float], ys: Sequence[Formula]) -> Formula:
    points = (part for x, y in zip(xs, ys, strict=True) for part in (Number(x), y))
    return Call("interp", (argument, *points))


def _outside_properties(formula: Formula) -> set[str]:
    """The names in a bound formula, but for those that a property function has converted."""
    if not isinstance(formula, Call):
        return names_in(formula)
    return (
        set() if formula.function in OF_INPUTS else set().union(*map(_outside_properties, formula.arguments))
    )


Bindable = TypeVar("Bindable")
INPUT_MARK = ":"  # before an input's name in a library kind, so that a variable of that name cannot hide it


@dataclass(frozen=True)
class Scope:
    """The names that one part of a plant file may use. Faults are gathered, so all are reported at once."""

    signals: Mapping[str, str]  # the name as written, to the signal
    meaning: str  # what a name must be here, for messages
    inputs: frozenset[str]
    curves: Mapping[str, CurveTable]
    faults: list[str]
    units: Mapping[str, str] = field(default_factory=dict)  # of the signals, for the steam functions

    def allowing(self, signals: Mapping[str, str], meaning: str) -> "Scope":
        return replace(self, signals={**self.signals, **signals}, meaning=meaning)

    def bind(self, value: Bindable, place: str) -> Bindable:
        """A copy of `value` with every formula inside it bound."""
        bound: Bindable = self._bind(value, place)  # type: ignore[assignment]
        return bound

    def _bind(self, value: object, place: str) -> object:
        match value:
            case Name() | Call():
                return rewrite(value, lambda node: self._bind_node(node, place))
            case Relation():
                return replace(value, left=self.bind(value.left, place), right=self.bind(value.right, place))
            case Table():
                return value.model_copy(update=self.bind(dict(value), place))
            case dict():
                return {key: self._bind(item, f"{place}.{key}") for key, item in value.items()}
            case list():
                return [self._bind(item, f"{place}[{n}]") for n, item in enumerate(value, 1)]
        return value

    def _bind_node(self, node: Formula, place: str) -> Formula:
        try:
            if isinstance(node, Call):
                return self._bind_call(node)
            if isinstance(node, Name) and node.name.startswith(INPUT_MARK):
                return Name(node.name.removeprefix(INPUT_MARK))
            if isinstance(node, Name):
                if node.name not in self.signals:
                    remedy = suggestion(node.name, self.signals)
                    raise ValueError(f"'{node.name}' is not {self.meaning}; {remedy}")
                return Name(self.signals[node.name])
        except ValueError as error:
            self.faults.append(f"{place}: {error}")
        return node

    def _bind_call(self, call: Call) -> Formula:
        bound: Formula = call
        if call.function in self.curves:
            bound = self.curves[call.function].called_with(call.function, call.arguments)
        elif call.function in PROPERTIES:
            return self._bind_property(call)
        elif not is_built_in(call.function):
            remedy = suggestion(call.function, [*FUNCTIONS, *PROPERTIES, *self.curves])
            raise ValueError(f"'{call.function}' is not a function or a curve; {remedy}")
        check_argument_count(call.function, len(call.arguments))
        if isinstance(bound, Call) and bound.function == "interp":
            self._check_points(call.function, bound.arguments[1:])
        return bound

    def _bind_property(self, call: Call) -> Formula:
        """A property of steam or air, with each argument converted to the unit that it takes."""
        function, units, required = PROPERTIES[call.function]
        if not required <= len(call.arguments) <= len(units):
            count = f"{required} or {len(units)}" if required < len(units) else required
            raise ValueError(f"{call.function}() takes {count} of ({', '.join(units)}), in that order")
        if decisions := names_in(call) - self.inputs:
            raise ValueError(f"{call.function}() takes only inputs, not '{min(decisions)}'")
        try:
            return Call(operation_name(function), tuple(map(self._argument_in, units, call.arguments)))
        except ValueError as error:
            raise ValueError(f"{call.function}(): {str(error).removeprefix(INPUT_MARK)}") from None

    def _argument_in(self, unit: str, argument: Formula) -> Formula:
        if isinstance(argument, Name):
            return Amount(argument).in_unit(unit, self.units)
        for name in sorted(_outside_properties(argument)):
            own = self.units.get(name, "")
            if own and is_convertible(own, unit) and line_between(own, unit) != (1, 0):
                raise ValueError(
                    f"{name} is in {own}, but arithmetic in this argument must be in {unit};"
                    " write the name alone, or calculate the argument as an input of its own"
                )
        return argument

    def _check_points(self, function: str, points: tuple[Formula, ...]) -> None:
        if decisions := {name for point in points for name in names_in(point)} - self.inputs:
            raise ValueError(f"only the first argument of {function}() may use '{min(decisions)}'")
        xs = [x.value for x in points[::2] if isinstance(x, Number)]
        if any(left >= right for left, right in pairwise(xs)):
            raise ValueError(f"the x values of {function}() must rise from each point to the next")
