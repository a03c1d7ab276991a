"""Converting and checking a kind's parameters. Each error names the key that the user wrote."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Annotated

from pydantic import AfterValidator, PlainValidator

from plantdispatch.models.base.errors import OutOfRangeError
from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import Call, Formula, Number, names_in
from plantdispatch.models.equipment.parts.terms import Term, term
from plantdispatch.models.spec.amounts import Amount, figure_in
from plantdispatch.models.spec.buses import mix_input
from plantdispatch.models.spec.names import INPUT_MARK, Scope
from plantdispatch.models.spec.schema import PlantFile


class ParameterError(ValueError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def _check_share(share: float) -> float:
    if not 0 <= share <= 1:
        raise ValueError(f'must be from 0 to 1, not {share:g}; a percentage is written "{share:g} %"')
    return share


def _check_above_zero(share: float) -> float:
    if share == 0:
        raise ValueError("must be above 0")
    return share


def _check_slope(slope: float) -> float:
    if abs(slope) > 0.1:
        raise ValueError(f'is a share per kelvin, so {slope:g} is not believable; write "{slope:g} %/K"')
    return slope


Share = Annotated[
    float, PlainValidator(figure_in("1"), json_schema_input_type=float | str), AfterValidator(_check_share)
]
Efficiency = Annotated[Share, AfterValidator(_check_above_zero)]
Slope = Annotated[
    float, PlainValidator(figure_in("1/K"), json_schema_input_type=float | str), AfterValidator(_check_slope)
]


@dataclass(frozen=True)
class ParameterReader:
    """Converts the values of a unit's table, or of a table inside it, to terms in a wanted unit."""

    site: PlantFile
    path: str = ""
    formulas: dict[str, Formula] = field(default_factory=dict)  # each that was read, by its key

    def within(self, key: str) -> ParameterReader:
        return replace(self, path=f"{self.path}{key}.")

    def fault(self, key: str, cause: str) -> ParameterError:
        return ParameterError(f"{self.path}{key}".rstrip("."), cause)

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except ParameterError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise self.fault(key, str(error)) from None

    def value(self, key: str, amount: Amount, unit: str) -> Term:
        """A number or a formula of inputs, in `unit`."""
        units = self._units()
        with self.blaming(key):
            amount.check_unmistakable(unit, units)
            value = self.own_formula(key, amount.in_unit(unit, units), ())
        if isinstance(amount.formula, Call) and value.constant is None:
            self.formulas[f"{self.path}{key}"] = value.formula
        return value

    def plain(self, key: str, amount: Amount) -> Term:
        """For a quantity whose unit is not known, so that nothing can be converted to it."""
        with self.blaming(key):
            return self.own_formula(key, amount.in_unit("", {}), ())

    def pressure(self, key: str, amount: Amount) -> Term:
        """In bar absolute. Its unit must be known, since gauge and absolute are easily mixed up."""
        if not self.has_unit(amount):
            written = f"{amount.formula.value:g} bar" if isinstance(amount.formula, Number) else "... [barg]"
            raise self.fault(key, f'needs its unit, as in "{written}"')
        return self.value(key, amount, "bar")

    def has_unit(self, amount: Amount) -> bool:
        """A name that is no input counts as having one, since it is reported as unknown when it is read."""
        return amount.has_unit(dict.fromkeys(names_in(amount.formula), "?") | self._units())

    def _units(self, mark: str = "") -> dict[str, str]:
        return {mark + name: spec.unit for name, spec in self.site.inputs.items()}

    def own_formula(self, key: str, formula: Formula, signals: Sequence[str]) -> Term:
        """A formula of inputs and of some of the unit's own signals."""
        inputs = {name: INPUT_MARK + name for name in self.site.inputs}
        names, meaning = inputs | {name: name for name in signals}, " or ".join([*signals, "an input"])
        scope = Scope(
            names, meaning, frozenset(inputs.values()), self.site.curves, [], self._units(INPUT_MARK)
        )
        bound = scope.bind(formula, "")
        if scope.faults:
            raise self.fault(key, scope.faults[0].removeprefix(": "))
        try:
            return Term(bound) if names_in(bound) else term(evaluate(bound, {}))
        except OutOfRangeError as error:
            raise self.fault(key, str(error)) from None
        except (ValueError, ArithmeticError):
            raise self.fault(
                key, "has no value: look for a division by 0, or a root or log below 0"
            ) from None

    def at_defaults(self, value: Term) -> float | None:
        """A formula's value at the inputs' defaults, or None if it has none there."""
        inputs = self.site.inputs.items()
        defaults = {INPUT_MARK + name: spec.default for name, spec in inputs if spec.default is not None}
        try:
            return evaluate(value.formula, defaults)
        except (KeyError, ValueError, ArithmeticError):
            return None

    def usual(self, value: Term) -> float | None:
        """Its value for checks: at the inputs' defaults, or else at the middles of their ranges.

        None if it has none, or if it follows the state of a mixed bus.
        """
        try:
            return evaluate(value.formula, self._usual_inputs())
        except (KeyError, ValueError, ArithmeticError):
            return None

    def is_below(self, low: Term, high: Term | float) -> bool:
        """Whether `low` is known to be below `high` in usual running."""
        return (gap := self.usual(low - high)) is not None and gap < 0

    def check_defined(self, value: Term) -> None:
        """Raise OutOfRangeError if usual running takes a function in it out of its range."""
        try:
            evaluate(value.formula, self._usual_inputs())
        except OutOfRangeError:
            raise
        except (KeyError, ValueError, ArithmeticError):
            return

    def checked(self, key: str, value: Term) -> Term:
        """`value`, which is reported under `key` whenever it is out of range, now or in a solve."""
        with self.blaming(key):
            self.check_defined(value)
        if value.constant is None:
            self.formulas[f"{self.path}{key}"] = value.formula
        return value

    def _usual_inputs(self) -> dict[str, float]:
        mixed = {mix_input(name) for name, bus in self.site.buses.items() if bus.mixed}
        specs = {name: self.site.inputs[name] for name in self.site.inputs.keys() - mixed}
        return {INPUT_MARK + name: spec.usual for name, spec in specs.items() if spec.usual is not None}

    def size(self, key: str, amount: Amount, unit: str, *, may_be_zero: bool = False) -> Term:
        size = self.value(key, amount, unit)
        if size.constant is not None and (size.constant < 0 or (size.constant == 0 and not may_be_zero)):
            raise self.fault(key, "must be 0 or more" if may_be_zero else "must be above 0")
        return size

    def figure(self, key: str, amount: Amount, unit: str) -> float:
        figure = self.value(key, amount, unit).constant
        assert figure is not None
        return figure

    def one_of(self, table: object, *keys: str) -> str:
        """The key that is given, of several that say the same thing."""
        given = [key for key in keys if getattr(table, key) is not None]
        if len(given) != 1:
            raise self.fault("", f"give {' or '.join(given or keys)}{', not both' if given else ''}")
        return given[0]

    def check_order(self, low_key: str, low: Term, high_key: str, high: Term) -> None:
        if low.constant is not None and high.constant is not None and low.constant > high.constant:
            raise self.fault(low_key, f"{low.constant:g} is above {high_key} ({high.constant:g})")
