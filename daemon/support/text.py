"""Numbers and tables as plain text."""

from collections.abc import Sequence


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
