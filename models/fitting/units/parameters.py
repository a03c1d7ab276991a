"""The numbers in a unit's table that a fit may change, named by their keys."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.formula.parser import NAME
from plantdispatch.models.fitting.model import KeyPath
from plantdispatch.models.fitting.rows import RowSelection
from plantdispatch.models.fitting.writing import with_numbers

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"\s*((?>[-+]?{_NUMBER}))\s*((?:[^\W\d]|[%°℃℉]|1/).*)?")
_TOKEN = re.compile(rf"\[[^\]]*\]|{NAME}|(?P<number>{_NUMBER})|\*\*|\S")
_CONTEXT = 12  # characters
# A custom unit's keys, a curve's, and those of the library that say how well or how much a unit performs.
_PERFORMANCE = (
    *("equations", "y", "efficiency", "cop", "heat_rate", "power", "fuel", "water_flow", "loss"),
    *("exhaust_heat", "heat_rate_slope", "exhaust_slope", "slope", "factors", "no_load_loss"),
    *("standing_loss", "heat_loss"),
)
_CAPACITY = ("max", "y", "rated_power", "capacity", "power", "power_slope", "slope", "factors")


@dataclass(frozen=True)
class TableNumber:
    name: str  # keys and counts from 1, joined by dots: "efficiency.2" is its second point
    value: float
    path: KeyPath  # in the plant file
    meaning: str = ""
    span: tuple[int, int] | None = None  # where it stands, if in text
    is_left: bool = False  # of an equals sign, where a number is usually a conversion factor
    is_interpolated: bool = False  # it is a height in a formula's interp()

    @property
    def is_point(self) -> bool:
        """Whether it is one point of a curve, and so acts mainly near its own load."""
        return self.is_interpolated or (isinstance(self.path[-1], int) and self.key != "equations")

    @property
    def key(self) -> str:
        return next(part for part in reversed(self.path) if isinstance(part, str))

    @property
    def performance_rank(self) -> int | None:
        """Of two that do the same work, the one with the lower rank is fitted."""
        return 2 * _PERFORMANCE.index(self.key) + self.is_left if self.key in _PERFORMANCE else None

    @property
    def may_set_capacity(self) -> bool:
        return self.key in _CAPACITY

    def is_named_by(self, name: str) -> bool:
        return f"{self.name}.".startswith(f"{name}.")


def parameters_in(value: object, path: KeyPath, name: str, inputs: Sequence[str]) -> Iterator[TableNumber]:
    match value:
        case dict():
            for key, inner in value.items():
                yield from parameters_in(inner, (*path, key), sig.join(name, key).lstrip("."), inputs)
        case list() if value and ("data_sheet" in path or (path[-1] == "y" and isinstance(value[0], list))):
            yield TableNumber(name, 1.0, path, "a factor on the whole table")
        case list():
            for place, item in enumerate(value):
                if isinstance(item, list) and len(item) == 2:
                    points = parameters_in(item[1], (*path, place, 1), f"{name}.{place + 1}", inputs)
                    yield from (TableNumber(p.name, p.value, p.path, f"at {item[0]}", p.span) for p in points)
                else:
                    yield from parameters_in(item, (*path, place), f"{name}.{place + 1}", inputs)
        case str() if quantity := _QUANTITY.fullmatch(value):
            yield TableNumber(name, float(quantity[1]), path, quantity[2] or "", quantity.span(1))
        case str():
            for count, ((start, end), is_height) in enumerate(_coefficients(value, inputs), 1):
                where = _around(value, start, end), (start, end), "=" in value[end:], is_height
                yield TableNumber(f"{name}.{count}", float(value[start:end]), path, *where)
        case float() | int() if not isinstance(value, bool):
            yield TableNumber(name, float(value), path)


def _around(text: str, start: int, end: int) -> str:
    """The number's place in its formula, in whole words."""
    words = [token.span() for token in _TOKEN.finditer(text)]
    near = [(first, last) for first, last in words if last > start - _CONTEXT and first < end + _CONTEXT]
    return f"{text[near[0][0] : start]}?{text[end : near[-1][1]]}"


def with_values(document: Mapping[str, Any], values: Mapping[TableNumber, float]) -> dict[str, Any]:
    """A copy of the plant file's tables with these numbers changed."""
    changed = deepcopy(dict(document))
    for path in dict.fromkeys(parameter.path for parameter in values):
        holder: Any = changed
        for key in path[:-1]:
            holder = holder[key]
        here = {parameter.span: float(value) for parameter, value in values.items() if parameter.path == path}
        holder[path[-1]] = _changed(holder[path[-1]], here)
    return changed


def differences(old: object, new: object, path: KeyPath = ()) -> Iterator[tuple[KeyPath, object]]:
    """Each single value of `new` that `old` lacks or has otherwise, with its place."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in new.items():
            yield from differences(old.get(key), value, (*path, key))
    elif isinstance(old, list) and isinstance(new, list):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, (*path, place))
    elif old != new:
        yield path, new


def _changed(old: object, values: Mapping[tuple[int, int] | None, float]) -> object:
    if isinstance(old, str):
        return with_numbers(old, {span: value for span, value in values.items() if span})
    if isinstance(old, list):
        return np.vectorize(lambda entry: float(f"{entry * values[None]:.14g}"))(old).tolist()
    return values[None]


def _coefficients(text: str, inputs: Sequence[str]) -> Iterator[tuple[tuple[int, int], bool]]:
    """The span of each number that may be fitted, and whether it is a height in an interp().

    Exponents, interp's x values, and the 1 and the 15 of `(1 + k * (temp - 15))` are not fitted.
    """
    tokens = list(_TOKEN.finditer(text))
    words = ["", "", "", *(token[0] for token in tokens), ""]
    calls: list[tuple[str, int]] = []  # each open bracket's function, and the argument reached
    for place, token in enumerate(tokens, 3):
        word, before, after = words[place], words[place - 1], words[place + 1]
        if word == "(":
            calls.append((before, 0))
        elif word in (",", ")") and calls:
            function, argument = calls.pop()
            calls += [(function, argument + 1)] if word == "," else []
        elif token["number"]:
            is_exponent = before in ("^", "**") or (before == "-" and words[place - 2] in ("^", "**"))
            is_unity = word == "1" and before == "(" and after in ("+", "-")
            is_reference = (
                words[place - 3] == "(" and words[place - 2] in inputs and before in "+-" and after == ")"
            )
            is_knot = any(function == "interp" and argument % 2 for function, argument in calls)
            if not (is_exponent or is_unity or is_reference or is_knot):
                yield token.span(), any(function == "interp" and argument for function, argument in calls)


@dataclass(frozen=True)
class FitOptions:
    """What to fit. A name is a key, such as "efficiency", or one number of it: "efficiency.2"."""

    parameters: Sequence[str] = ()  # none: the unit's performance, and a capacity that follows an input
    held: Sequence[str] = ()
    guesses: Mapping[str, float] = field(default_factory=dict)
    robust: bool = True
    trend: bool = True  # whether to look for one, and describe the unit as at the last row
    selection: RowSelection = field(default_factory=RowSelection)

    def among(self, parameters: Mapping[str, TableNumber]) -> list[TableNumber]:
        """The numbers that may be fitted."""
        asked = _named("--parameter", self.parameters, parameters)
        held = _named("--hold", self.held, parameters)
        return [parameter for parameter in asked or parameters.values() if parameter not in held]


def _named(option: str, names: Sequence[str], parameters: Mapping[str, TableNumber]) -> list[TableNumber]:
    for name in names:
        if not any(parameter.is_named_by(name) for parameter in parameters.values()):
            raise InputError(
                f"{option} {name}: the unit's table has no such number (--guess {name}=VALUE adds a key); "
                f"{suggestion(name, parameters)}"
            )
    return [parameter for parameter in parameters.values() if any(map(parameter.is_named_by, names))]
