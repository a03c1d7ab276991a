"""Which columns of a table hold values, ids and units."""

import re

from plantdispatch.daemon.history.quality import is_quality
from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.table import DataTable
from plantdispatch.daemon.history.times.columns import NoTimeColumnError, find_time_columns
from plantdispatch.daemon.history.times.stamps import parse_stamp
from plantdispatch.models.base.sheets.numbers import is_number

_IDENTIFIER = re.compile(r"(^| )([a-z]{0,5}id|no|nr|number|code|key|version|index|mpan|nmi)$")


def value_columns(table: DataTable) -> list[int]:
    """The columns of numbers that are no time, quality or id."""
    try:
        clock = set[int]().union(*(times.used for times in find_time_columns(table)))
    except NoTimeColumnError:
        clock = set()
    return [
        column
        for column, key in enumerate(table.keys)
        if column not in clock and key not in ("", *names.ROW_NUMBER, *names.TAG, *names.TIME)
        if any(map(is_number, table.cells(column)))
        and not (is_quality(table, column) or is_id(table, column))
    ]


def is_id(table: DataTable, column: int) -> bool:
    """Whether it is named like an id, and holds whole numbers that no measurement would repeat so."""
    cells = table.cells(column)
    if not _IDENTIFIER.search(names.words_of(table.headers[column])) or not all(map(str.isdigit, cells)):
        return False
    namings = ([row[other] for row in table.sample] for other in range(len(table.headers)) if other != column)
    own = [row[column] for row in table.sample]
    is_plain = re.search(r"\b(id|no|nr)$", names.words_of(table.headers[column])) or len(set(own)) == 1
    return bool(is_plain) or any(
        not is_number(other[0])
        and not parse_stamp(other[0])
        and len(set(other)) == len(set(zip(own, other, strict=True)))
        for other in namings
    )


def unit_column_of(table: DataTable, column: int) -> int | None:
    """The column of a value's unit: one named after it, the one beside it, or the table's only one."""
    if (own := table.find([table.keys[column] + word for word in names.UNIT])) is not None:
        return own
    found = [at for at, key in enumerate(table.keys) if key in names.UNIT and at != column]
    found = [at for at in found if not all(map(is_number, table.cells(at))) or not table.cells(at)]
    if column + 1 in found:
        return column + 1
    if len(found) != 1:
        return None
    if table.unit_of(column).certainty == "sure" and table.keys[column] not in names.VALUE:
        return None
    values = value_columns(table)
    # A unit between two columns of values is that of the one before it.
    is_anothers = found[0] - 1 in values and column > found[0]
    return None if is_anothers else found[0]
