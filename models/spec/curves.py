"""Curves given as tables, called in formulas like functions."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import Call, Formula, Number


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
