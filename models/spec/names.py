"""Binding the names in a formula to signals, functions and curves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.evaluation import FUNCTIONS, check_argument_count, is_built_in
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number, Relation, names_in, rewrite
from plantdispatch.models.spec.curves import CurveTable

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
        elif not is_built_in(call.function):
            remedy = suggestion(call.function, [*FUNCTIONS, *self.curves])
            raise ValueError(f"'{call.function}' is not a function or a curve; {remedy}")
        check_argument_count(call.function, len(call.arguments))
        if isinstance(bound, Call) and bound.function == "interp":
            self._check_points(call.function, bound.arguments[1:])
        return bound

    def _check_points(self, function: str, points: tuple[Formula, ...]) -> None:
        if decisions := {name for point in points for name in names_in(point)} - self.inputs:
            raise ValueError(f"only the first argument of {function}() may use '{min(decisions)}'")
        xs = [x.value for x in points[::2] if isinstance(x, Number)]
        if any(left >= right for left, right in pairwise(xs)):
            raise ValueError(f"the x values of {function}() must rise from each point to the next")
