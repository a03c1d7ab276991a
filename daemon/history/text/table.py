"""Finding the table in a file: its encoding, separator or sheet, and its header."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from plantdispatch.daemon.history.text import names, units
from plantdispatch.daemon.history.text.names import Wanted
from plantdispatch.daemon.history.text.units import FileUnit
from plantdispatch.daemon.history.times.stamps import parse_stamp
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.quantities import is_plant_unit
from plantdispatch.models.base.sheets.numbers import NumberColumn, is_number, marks_shown
from plantdispatch.models.base.sheets.rows import Row, Source, possible_sources, split_sources
from plantdispatch.models.spec.tags import FileSettings

MOST_ROWS = 50_000_000
_HEADER_WITHIN_LINES = 100
MOST_COLUMNS = 20_000
_MOST_ROWS_OF_CAPTIONS = 8
_ANNOTATIONS = ("#group", "#datatype", "#default", "# ", "```")
_SHIFTED = "a row whose cells do not line up with the header"
_USUAL_HEADERS = {*names.TIME, *names.TAG, *names.VALUE, *names.SLOT, *names.HOUR}.union(*names.DATE_PARTS)


@dataclass(frozen=True)
class DataTable:
    """One reading of a file or sheet: its header, the lines around it, and the way to its rows."""

    source: Source
    settings: FileSettings
    above: list[list[str]]  # the lines before the header
    header_line: int
    headers: list[str]
    below: list[Row]  # the first lines after it
    picks: Callable[[list[str]], bool] | None = None  # the rows to read, if not all
    repeated: list[str] | None = None  # the header as written, where `headers` tells equal cells apart

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def place(self) -> str:
        return str(self.path) + (f" [{self.source.sheet}]" if self.source.sheet else "")

    @property
    def written(self) -> list[str]:
        """The header as it stands in the file."""
        return self.repeated or self.headers

    @cached_property
    def keys(self) -> list[str]:
        return [names.bare_key(header) for header in self.headers]

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows of data."""
        return [
            self._padded(cells) for _, cells in self.below if self._is_data(cells) and _has_figures(cells)
        ]

    @cached_property
    def captions(self) -> list[Row]:
        """The rows of units and descriptions between the header and the data."""
        rows = (row for row in self.below if self._is_data(row[1]))
        wordy = takewhile(lambda row: not _has_figures(row[1]), islice(rows, _MOST_ROWS_OF_CAPTIONS))
        return [(line, self._padded(cells)) for line, cells in wordy]

    def cells(self, column: int) -> list[str]:
        """A column's cells in the first rows of data, without the empty ones."""
        return [cells[column] for cells in self.sample if cells[column]]

    def find(self, keys: Collection[str]) -> int | None:
        """The column whose header has the first of these keys that occurs."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def unit_of(self, column: int, *, is_name: bool = False) -> FileUnit:
        """A column's unit, from a row near its header, the header, or a title. A known unit comes first.

        Where the header `is_name` of a signal, only its brackets can hold a unit.
        """
        below = [units.in_remark(text) for text in self.captions_of(column) if not _is_mark(text)]
        below.sort(key=lambda unit: len(unit.text))
        above = [cells[column].strip("[]()") for cells in self._units_above if column < len(cells)]
        own = units.in_header(self.headers[column], is_name=is_name)
        found = units.surest([*below, own, *map(units.in_remark, above)])
        return found if is_plant_unit(found.text) else units.surest([found, self._unit_of_all])

    def captions_of(self, column: int) -> list[str]:
        texts = (cells[column].strip("-") for _, cells in self.captions)
        return [text[1:-1] if units.BRACKETED.fullmatch(text) else text for text in texts if text]

    @cached_property
    def _unit_of_all(self) -> FileUnit:
        return units.above_table([row for row in self.above if row not in self._units_above])

    @cached_property
    def _units_above(self) -> list[list[str]]:
        """The rows above the header that hold nothing but units. Others need not line up with the columns."""
        rows = [row for row in self.above[-2:] if any(row[2:]) or (any(row[1:]) and len(self.headers) == 2)]
        return [row for row in rows if all(is_plant_unit(c.strip("[]()")) for c in row[1:] if c.strip("-"))]

    def rows(self) -> Iterator[tuple[int, list[str], str]]:
        """Each row of data: its line, its cells, and why they cannot be trusted, if they cannot."""
        start = self.captions[-1][0] if self.captions else self.header_line
        width, fewest = len(self.headers), self._fewest_cells()
        anchor, order = next(filter(None, self.written)), None
        for line, cells in self.source.rows():
            if line > MOST_ROWS:
                raise InputError(f"{self.place}: has more than the limit of {MOST_ROWS:,} rows; split it")
            if line <= start or not any(cells) or cells[0].startswith(_ANNOTATIONS):
                continue
            if (anchor in cells or cells[0].startswith("\ufeff")) and (found := self._order_under(cells)):
                width, fewest = len(cells), fewest and _named_width(cells)
                order = None if cells == self.written else found
                continue
            shifted = len(cells) < fewest or (
                len(cells) > width and self.source.separator and any(cells[width:])
            )
            if order:
                cells = [cells[at] if at is not None and at < len(cells) else "" for at in order]
            cells = self._padded(cells)
            if self.picks is None or self.picks(cells):
                yield line, cells, _SHIFTED if shifted else ""

    def _order_under(self, cells: list[str]) -> list[int | None] | None:
        """If the cells are a further header, where each of our columns stands below it."""
        later = [cell.lstrip("\ufeff").strip('"') for cell in cells]
        if later == self.written:
            return list(range(len(later)))
        shared = {cell for cell in later if cell} & set(self.written)
        if len(shared) < 2 or _has_figures(later):
            return None
        return [later.index(header) if header in shared else None for header in self.written]

    def decimal_marks(self, column: NumberColumn, others: set[str]) -> set[str]:
        """The marks that a column shows itself, or else those of the rest of the file."""
        if self.settings.decimal:
            return {self.settings.decimal}
        shown = column.marks or self._sample_marks | others
        commas_are_taken = self.source.separator == ","
        return shown or ({"point"} if commas_are_taken and not column.has_commas else set())

    @cached_property
    def _sample_marks(self) -> set[str]:
        return marks_shown(cell for cells in self.sample for cell in cells)

    def _fewest_cells(self) -> int:
        """How many cells a whole row has, or 0 if rows often leave off their empty ends."""
        lengths = sorted(len(cells) for _, cells in self.below if self._is_data(cells))
        usual = lengths[len(lengths) // 4] if lengths and self.source.separator else 0
        named = _named_width(self.written)
        return named if usual >= named else 0

    def _is_data(self, cells: list[str]) -> bool:
        return any(cells) and cells != self.written and not cells[0].startswith(_ANNOTATIONS)

    def _padded(self, cells: list[str]) -> list[str]:
        missing = len(self.headers) - len(cells)
        return cells + [""] * missing if missing > 0 else cells


class _Candidate(NamedTuple):
    score: tuple[int, int]  # how many of the header's cells are known, and how many are words at all
    table: DataTable


def open_tables(path: Path, wanted: Wanted, settings: FileSettings) -> list[DataTable]:
    """The reading of a file whose header holds most `wanted` names, and then a workbook's other sheets."""
    sources = possible_sources(path, settings.encoding, settings.sheet)
    ranked = _ranked(sources, wanted, settings)
    if not ranked or len(ranked[0].table.headers) < 2 or not ranked[0].table.sample:
        split = [found for found in _ranked(split_sources(sources), wanted, settings) if found.table.sample]
        ranked = split[:1] if split and (not ranked or split[0].score >= ranked[0].score) else ranked
    if not ranked:
        raise InputError(f"{path}: has no header row in its first {_HEADER_WITHIN_LINES} lines")
    tables = [found.table for found in ranked if found.table.source.sheet and found.table.sample]
    if not tables and not ranked[0].table.sample:
        raise InputError(
            f"{path}: has no rows of data below its header in line {ranked[0].table.header_line}"
        )
    return [_told_apart(table) for table in tables or [ranked[0].table]]


def _told_apart(table: DataTable) -> DataTable:
    """Where one header stands over several columns, add to it what the rows below and above say of each."""
    counts, headers = Counter(table.headers), list(table.headers)
    above = _filled(table.above[-1], len(headers)) if table.above else [""] * len(headers)
    owners = Counter(header for header, _ in set(zip(table.headers, above, strict=True)))
    for column, header in enumerate(table.headers):
        marks = [text for text in table.captions_of(column) if not units.looks_like_unit(text)]
        marks = [text for text in marks if names.name_key(text) not in names.VALUE]
        if not header:
            headers[column] = next((text for text in marks if _is_mark(text)), "")
        elif counts[header] > 1 and table.keys[column] not in (*_USUAL_HEADERS, *names.QUALITY, *names.UNIT):
            name = units.BRACKETED.sub("", header).strip()
            owner = [above[column]] * (owners[header] > 1)
            if owner or marks:
                brackets = [found[0] for found in units.BRACKETED.finditer(header)]
                headers[column] = " ".join([*owner, name, *marks, *brackets]).strip()
    return table if headers == table.headers else replace(table, headers=headers, repeated=table.headers)


def _filled(cells: list[str], width: int) -> list[str]:
    """A row in which a merged cell's text stands in each of its columns."""
    filled = [*cells, *[""] * width][:width]
    for column in range(1, width):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def _is_mark(caption: str) -> bool:
    """Whether a caption says what kind of column it heads."""
    return names.name_key(caption) in (*names.VALUE, *names.QUALITY, *names.UNIT, "status")


def _ranked(sources: list[Source], wanted: Wanted, settings: FileSettings) -> list[_Candidate]:
    found = [candidate for source in sources if (candidate := _best(source, wanted, settings))]
    return sorted(found, key=lambda candidate: candidate.score, reverse=True)


def _best(source: Source, wanted: Wanted, settings: FileSettings) -> _Candidate | None:
    rows = source.sample()
    if any(len(cells) > MOST_COLUMNS for _, cells in rows):
        raise InputError(f"{source.path}: has more than the limit of {MOST_COLUMNS:,} columns")
    scores = [_header_score(cells, wanted) for _, cells in rows[:_HEADER_WITHIN_LINES]]
    at = scores.index(max(scores)) if scores else 0
    # A word such as NULL among rows of numbers does not make its row a header.
    is_data = (
        at > 0 and not scores[at][0] and all(_is_figures(cells) for _, cells in rows[: at + 1] if any(cells))
    )
    if scores and scores[at][1] and not is_data:
        above = [cells for _, cells in rows[:at]]
        return _Candidate(scores[at], DataTable(source, settings, above, *rows[at], rows[at + 1 :]))
    first = next((cells for _, cells in rows if any(cells)), [])
    if len(first) > 1 and (
        any(map(parse_stamp, first)) or all(map(is_number, filter(None, first)))
    ):  # data from the first line on
        headers = [f"column {number}" for number, _ in enumerate(first, 1)]
        return _Candidate((0, len(first)), DataTable(source, settings, [], 0, headers, rows))
    return None


def _header_score(cells: list[str], wanted: Wanted) -> tuple[int, int]:
    if any(parse_stamp(cell) for cell in cells) or (cells and cells[0].startswith(_ANNOTATIONS[:3])):
        return 0, 0
    words = {cell for cell in cells if cell and not is_number(cell)}
    known = [cell for cell in set(cells) if wanted.match(cell) or names.bare_key(cell) in _USUAL_HEADERS]
    return len(known), len(words)


def _named_width(headers: list[str]) -> int:
    return max(index for index, header in enumerate(headers) if header) + 1


def _is_figures(cells: list[str]) -> bool:
    return len(cells) > 1 and 2 * sum(map(is_number, cells)) >= len(cells)


def _has_figures(cells: list[str]) -> bool:
    return any(is_number(cell) or parse_stamp(cell) for cell in cells)
