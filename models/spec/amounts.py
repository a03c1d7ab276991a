"""Values that may carry a unit: `3.42`, `"3420 kW"`, `"ambient"` or `"ambient + 4 [degF]"`."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from pydantic import PlainValidator

from plantdispatch.models.base.formula.parser import NAME, parse_formula
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number, names_in, rewrite
from plantdispatch.models.base.quantities import (
    UnknownUnitError,
    convert,
    everyday_ratio,
    is_convertible,
    line_between,
)

_NUMBER_AND_UNIT = re.compile(
    r"\s*((?>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?))\s*((?:[^\W\d]|[%°℃℉$€£]|1/).*?)\s*"
)
_FORMULA_AND_UNIT = re.compile(r"([^\[\]]+)\[\s*([^\[\]]+?)\s*\]\s*")

Converter: TypeAlias = Callable[[str, str], tuple[float, float]]  # as `line_between`


@dataclass(frozen=True)
class Amount:
    formula: Formula
    unit: str = ""

    def in_unit(self, target: str, units: Mapping[str, str], line: Converter = line_between) -> Formula:
        """With no unit stated, a name or a sum of names is converted by `units`; arithmetic is left alone."""
        if self.unit:
            return self._stated(target, units, line)
        if not _is_sum_of_names(self.formula):
            return self.formula
        lines = {name: _line_of(name, units, target, line) for name in sorted(names_in(self.formula))}
        if len(lines) > 1 and any(shift for _, shift in lines.values()):  # temperatures, or differences?
            raise ValueError(f"say what this sum gives: end it with a unit, such as [{target}]")
        return rewrite(self.formula, lambda x: scaled(x, *lines[x.name]) if isinstance(x, Name) else x)

    def has_unit(self, units: Mapping[str, str]) -> bool:
        """Whether its unit is stated, or is that of the names which it adds up."""
        names = names_in(self.formula)
        return bool(self.unit) or (_is_sum_of_names(self.formula) and all(map(units.get, names)))

    def check_unmistakable(self, target: str, units: Mapping[str, str]) -> None:
        """Refuse arithmetic whose unit is unclear: on an input in °F it could give °F or °C."""
        if self.unit:
            return
        for name in sorted(names_in(self.formula)):
            if not (unit := units.get(name, "")):
                continue
            if _is_sum_of_names(self.formula):
                _named(name, line_between, unit, target)
            elif is_convertible(unit, target) and line_between(unit, target) != (1, 0):
                raise ValueError(
                    f"{name} is in {unit}, so say what the formula gives: end it with [{unit}] or [{target}]"
                )

    def check_magnitude(self, target: str, units: Mapping[str, str]) -> None:
        """Refuse arithmetic that seems to pass kW for MW, such as `1.1 * load`, but not `load / 1000`."""
        if self.unit or _is_sum_of_names(self.formula):
            return
        for name, weight in _weighted_names(self.formula):
            ratio = everyday_ratio(unit := units.get(name, ""), target)
            if not 1e-2 < ratio < 1e2 and 0.1 <= abs(weight) <= 10:
                raise ValueError(
                    f"{name} is in {unit}, so say what the formula gives: end it with [{unit}] or [{target}]"
                )

    def _stated(self, target: str, units: Mapping[str, str], line: Converter) -> Formula:
        try:
            if not target:
                raise ValueError(
                    f"there is no unit here to convert {self.unit} to; give the bus or input one"
                )
            return scaled(self.formula, *line(self.unit, target))
        except ValueError:
            if (word := re.match(NAME, self.unit)) and word[0] in units:
                raise ValueError(f"'{word[0]}' is not a unit; write * between factors") from None
            raise


def parse_amount(source: object) -> Amount:
    if isinstance(source, str) and (
        parts := _FORMULA_AND_UNIT.fullmatch(source) or _NUMBER_AND_UNIT.fullmatch(source)
    ):
        return Amount(parse_formula(parts[1]), parts[2])
    return Amount(parse_formula(source))


def parse_figure(source: object) -> Amount:
    """An amount that does not change with the inputs."""
    amount = parse_amount(source)
    if not isinstance(amount.formula, Number):
        raise ValueError(f'must be a number, or one with a unit such as "5 MW", not {source!r:.60}')
    return amount


def figure_in(target: str, *, unit_needed: bool = False) -> Callable[[object], float]:
    """A parser of figures into one unit, which a plain number is taken to have."""

    def parse(source: object) -> float:
        amount = parse_figure(source)
        assert isinstance(amount.formula, Number)
        if unit_needed and not amount.unit:
            raise ValueError(f'needs its unit, as in "{amount.formula.value:g} {target}"')
        return convert(amount.formula.value, amount.unit or target, target)

    return parse


def scaled(formula: Formula, factor: float, shift: float = 0.0) -> Formula:
    if isinstance(formula, Number):
        return Number(formula.value * factor + shift)
    if factor != 1:
        formula = Call("*", (Number(factor), formula))
    return Call("+", (formula, Number(shift))) if shift else formula


def _line_of(name: str, units: Mapping[str, str], target: str, line: Converter) -> tuple[float, float]:
    """The factor and shift from a name's unit to `target`. An unknown unit is not converted."""
    try:
        return _named(name, line, units[name], target) if target and units.get(name) else (1.0, 0.0)
    except UnknownUnitError:
        return 1.0, 0.0


def _named(name: str, line: Converter, unit: str, target: str) -> tuple[float, float]:
    try:
        return line(unit, target)
    except ValueError as error:
        raise type(error)(f"{name}: {error}") from None


def _is_sum_of_names(formula: Formula) -> bool:
    match formula:
        case Call("+", terms):
            return all(map(_is_sum_of_names, terms))
        case Call("*", (Number(-1.0), negated)):
            return _is_sum_of_names(negated)
    return isinstance(formula, Name)


def _weighted_names(formula: Formula, weight: float = 1.0) -> Iterator[tuple[str, float]]:
    """The names that are only added, or multiplied by a number."""
    match formula:
        case Name(name):
            yield name, weight
        case Call("+", terms):
            for term in terms:
                yield from _weighted_names(term, weight)
        case Call("*", (Number(factor), rest) | (rest, Number(factor))):
            yield from _weighted_names(rest, weight * factor)


AmountField = Annotated[Amount, PlainValidator(parse_amount, json_schema_input_type=float | str)]
Figure = Annotated[Amount, PlainValidator(parse_figure, json_schema_input_type=float | str)]
Celsius = Annotated[float, PlainValidator(figure_in("degC"), json_schema_input_type=float | str)]
