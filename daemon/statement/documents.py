"""A statement as JSON, as plain text, as one printable page, as a workbook and as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from datetime import date, datetime
from textwrap import wrap
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.worksheet.worksheet import Worksheet

from plantdispatch.daemon.statement.wording import PARTS, Cell, Money, Table, Wording
from plantdispatch.daemon.support.output_files import spreadsheet_number, spreadsheet_text
from plantdispatch.daemon.support.text import columns
from plantdispatch.models.base.wording import in_unit
from plantdispatch.models.statement.statement import Statement

_TEXT_WIDTH = 110
_LINES_ON_A_PAGE = 58  # at full size; a longer statement is printed smaller
_CHARACTERS_IN_A_LINE = 125
_LONGEST_CELL = 32_767


def as_json(statement: Statement) -> dict[str, Any]:
    it, whole = statement, statement.whole
    listed = {name: [asdict(item) for item in getattr(it, name)] for name in ("transfers", "bills", "days")}
    return {
        "plant": it.plant.name,
        "currency": it.plant.currency,
        "start": it.start,
        "end": it.end,
        "is_unfinished": it.is_unfinished,
        "baseline_cost": whole and whole.without_advice,
        "actual_cost": whole and whole.with_advice,
        "achieved_savings": whole and whole.saving,
        "remaining_savings": it.remaining_savings,
        "uncertainty": it.uncertainty,
        "hours_counted": it.hours_counted,
        "coverage": it.coverage,
        "hours_left_out": it.left_out,
        "parts": {name: asdict(own) for name, own in it.parts.items()},
        "areas": {name: asdict(own) for name, own in it.areas.items()},
        "tallies_saved": it.tallies,
        **listed,
        "baseline_test": it.baseline_test and asdict(it.baseline_test),
        "regression": it.regression and asdict(it.regression),
        "why_no_regression": it.why_no_regression,
        "versions": [{key: x for key, x in asdict(each).items() if key != "text"} for each in it.versions],
        "remarks": [text for _, texts in Wording(it, in_brief=False).sections() for text in texts],
    }


def as_lines(statement: Statement) -> Iterator[str]:
    words = Wording(statement)
    yield from (words.title, words.period, "")
    yield from columns([list(headline) for headline in words.headlines()], "<><")
    for table in words.tables():
        rows = [table.headers, *([words.text(cell) for cell in row] for row in table.rows)]
        yield from ("", table.title, *columns(rows, "".join(">" if x else "<" for x in table.is_numeric)))
    for heading, texts in words.sections():
        yield from ("", heading)
        for text in texts:
            yield from wrap(text, _TEXT_WIDTH, initial_indent="- ", subsequent_indent="  ")


def as_page(statement: Statement) -> str:
    """One HTML file with no script, which prints on one sheet."""
    words = Wording(statement)
    tables, sections = list(words.tables()), list(words.sections())
    lines = 12 + sum(len(table.rows) + 3 for table in tables)
    lines += sum(2 + sum(1 + len(text) // _CHARACTERS_IN_A_LINE for text in texts) for _, texts in sections)
    templates = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return templates.get_template("statement.html.jinja").render(
        words=words,
        tables=tables,
        sections=sections,
        scale=round(min(max(_LINES_ON_A_PAGE / lines, 0.6), 1), 3),
    )


def as_csv(statement: Statement) -> str:
    """One row a day."""
    table, text = _days(statement), io.StringIO()
    rows = (
        [spreadsheet_text(x) if isinstance(x, str) else spreadsheet_number(x) for x in row]
        for row in table.rows
    )
    csv.writer(text).writerows([map(spreadsheet_text, table.headers), *rows])
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def as_workbook(statement: Statement) -> bytes:
    """Every table in full, the days, and the plant files with their changes."""
    words, book = Wording(statement, in_brief=False), Workbook()
    sheet = book.worksheets[0]
    sheet.title = "Statement"
    _append(sheet, [words.title], is_strong=True)
    for row in ([words.period], [], *words.headlines()):
        _append(sheet, row)
    for table in words.tables():
        _append(sheet, [])
        _append(sheet, [table.title], is_strong=True)
        _add_table(sheet, table)
    for heading, texts in words.sections():
        _append(sheet, [])
        _append(sheet, [heading], is_strong=True)
        for text in texts:
            _append(sheet, [text])
    days = _days(statement)
    dated = [[date.fromisoformat(str(day)), *rest] for day, *rest in days.rows]
    _add_rows(book.create_sheet("Days"), days.headers, dated)
    _add_rows(
        book.create_sheet("Changes"),
        ["Version", "In use from", "Key", "Before", "After"],
        _changes(statement),
    )
    texts_by_line = ([each.version, line] for each in statement.versions for line in each.text.splitlines())
    _add_rows(book.create_sheet("Plant files"), ["Version", "Text"], texts_by_line)
    for each in book.worksheets:
        for letter in "ABCDEFGHIJKLMN":
            each.column_dimensions[letter].width = 44 if (letter, each) == ("A", sheet) else 22
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _days(statement: Statement) -> Table:
    kinds = [kind for kind in PARTS if any(kind in day.parts for day in statement.days)]
    money = [
        "Without advice",
        "With advice",
        "Saving",
        "Uncertainty",
        *(f"Saving: {PARTS[k]}" for k in kinds),
    ]
    rows: list[list[Cell]] = []
    for day in statement.days:
        cost = sum(part.with_advice for part in day.parts.values())
        costs = [None] * 2 if day.saving is None or not day.parts else [cost + day.saving, cost]
        parts = (day.parts[kind].saving if kind in day.parts else None for kind in kinds)
        figures = [*costs, day.saving, day.uncertainty, *parts]
        rows.append([day.date, day.hours_counted, *(None if x is None else Money(x) for x in figures)])
    return Table(
        "Days", ["Day", "Hours counted", *(in_unit(name, statement.plant.currency) for name in money)], rows
    )


def _changes(statement: Statement) -> Iterator[Sequence[Cell | datetime]]:
    for each in statement.versions:
        since = each.since and each.since.astimezone(statement.plant.timezone).replace(tzinfo=None)
        changes = [[change.key, change.before, change.after] for change in each.changes]
        yield from ([each.version, since, *change] for change in changes or [[]])


def _add_table(sheet: Worksheet, table: Table) -> None:
    _append(sheet, table.headers, is_strong=True)
    for number, row in enumerate(table.rows):
        _append(sheet, row, is_strong=number in table.strong)


def _add_rows(sheet: Worksheet, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    _append(sheet, headers, is_strong=True)
    for row in rows:
        _append(sheet, row)
    sheet.freeze_panes = "A2"


def _append(sheet: Worksheet, row: Sequence[Any], *, is_strong: bool = False) -> None:
    """Text is stored as text, so that none of it can run as a formula."""
    number = sheet.max_row + 1 if sheet["A1"].value is not None else 1
    for column, value in enumerate(row or [None], 1):
        cell = sheet.cell(number, column)
        if isinstance(value, str):
            cell.value = ILLEGAL_CHARACTERS_RE.sub("", value)[:_LONGEST_CELL]
            cell.data_type = "s"
        elif isinstance(value, float):
            cell.value, cell.number_format = (
                float(value),
                "#,##0.00" if isinstance(value, Money) else "#,##0.0###",
            )
        else:
            cell.value = value
        if is_strong:
            cell.font = Font(bold=True)
