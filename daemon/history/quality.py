"""Quality columns: where they are, and what their words and codes mean."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.sheets.numbers import are_flags_good

_GOOD_WORD = re.compile(
    r"good.*|ok|valid|true|gut|正常|良|a|actual|measured|normal|reliable|no.?fault.?detected", re.IGNORECASE
)
_QUALITY_WORD = re.compile(r"(good|bad|uncertain).*|ok|(in)?valid|(un)?reliable|\{.*\}.*", re.IGNORECASE)
_OPC_GOOD = range(192, 220)
_WINCC_GOOD = (1,)
_JMA_GOOD = (8, 5)  # the Japanese weather agency's normal and nearly normal
_STATUS = ("status", "statusflags", "flags")


@dataclass(frozen=True)
class Quality:
    """A quality column, and the codes in it that mean good."""

    table: DataTable
    column: int
    good_codes: frozenset[int] | None

    def fault(self, cells: list[str], line: int) -> str:
        """Why a row's value is bad, or empty text if it is good."""
        cell = cells[self.column]
        if not cell or _GOOD_WORD.fullmatch(cell) or are_flags_good(cell):
            return ""
        if not re.fullmatch(r"-?\d{1,12}(\.0*)?", cell, re.ASCII):
            return f"quality {cell[:40]!r}"
        if self.good_codes is None:
            raise InputError(
                f"{self.table.place}: line {line}: quality {cell} is good in some historians, bad in others;"
                " name the good code with --good-quality (0 for Wonderware and OPC UA, 192 for OPC DA)"
            )
        return "" if int(float(cell)) in self.good_codes else f"quality {cell}"


def find_quality(table: DataTable, value_column: int, value_columns: Collection[int] = ()) -> Quality | None:
    """The quality column of a value, if any. A column that is itself read, such as steam quality, is none."""
    column = _own_column(table, value_column)
    if column is None or column in value_columns:
        return None
    return Quality(table, column, _good_codes(table, column))


def _own_column(table: DataTable, value_column: int) -> int | None:
    for word in (*names.QUALITY, "q", *_STATUS):
        column = table.find([table.keys[value_column] + word])
        if column is not None and (word not in _STATUS or _has_quality_words(table, column)):
            return column
    for word in (*names.QUALITY, *_STATUS):
        columns = [column for column, key in enumerate(table.keys) if key == word]
        if columns and (word not in _STATUS or _has_quality_words(table, columns[0])):
            if len(columns) == 1:
                return columns[0]
            return value_column + 1 if value_column + 1 in columns else None
    return None


def is_quality(table: DataTable, column: int) -> bool:
    """Whether the column's header or cells show that it judges another."""
    is_status = table.keys[column].endswith(_STATUS) and _has_quality_words(table, column)
    return is_status or table.keys[column] in names.QUALITY


def _has_quality_words(table: DataTable, column: int) -> bool:
    """Whether a column says good or bad. One called status may hold the plant's status instead."""
    return any(_QUALITY_WORD.fullmatch(cell) for cell in table.cells(column))


def _good_codes(table: DataTable, column: int) -> frozenset[int] | None:
    if (stated := table.settings.good_quality) is not None:
        if table.keys[column] == "opcquality" and "quality" in table.keys:
            # Wonderware's good 0 belongs to its other column. In this one, 0 is bad.
            return frozenset(stated) - {0} or frozenset(_OPC_GOOD)
        return frozenset(stated)
    if table.keys[column] == "validity" and "varname" in table.keys:
        return frozenset(_WINCC_GOOD)
    if table.keys[column] == "quality" and "qualitydetail" in table.keys:  # only Wonderware has both
        return frozenset([0])
    if table.keys[column].endswith("品質情報"):
        return frozenset(_JMA_GOOD)
    if table.keys[column] in ("good", "isgood"):
        return frozenset([1])
    if table.keys[column] == "opcquality" or "192" in table.cells(column):
        return frozenset(_OPC_GOOD)
    return None
