"""How every command prints and ends."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_UNBALANCED = 3

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def console(*, stderr: bool = False) -> "Console":
    """Markup is off, so that users' text stays text."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False, default=lambda moment: moment.isoformat()))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def report_error(error: Exception, *, as_json: bool) -> None:
    print(f"error: {error}", file=sys.stderr)
    if as_json:
        print_json({"error": str(error)})


def number(value: float) -> str:
    """About five significant digits, with thousands marks and no exponent."""
    decimals = 0 if abs(value) >= 10_000 else 2 if abs(value) >= 100 else 4
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Rows as lines that are never cut to the terminal's width. `align` has a < or > for each column."""
    from rich.cells import cell_len

    widths = [max(cell_len(cell) for cell in column) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int, side: str) -> str:
        room = " " * (width - cell_len(cell))
        return cell + room if side == "<" else room + cell

    return ["  ".join(map(padded, row, widths, align)).rstrip() for row in rows]
