"""Finding the table in a file: its encoding, separator or sheet, and its header."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from plantdispatch.daemon.history.text import names
from plantdispatch.daemon.history.text.numbers import NumberColumn, is_number, marks_shown
from plantdispatch.daemon.history.text.rows import Row, SheetSource, Source, TextSource, possible_sources
from plantdispatch.daemon.history.times.stamps import parse_stamp
from plantdispatch.models.errors import InputError
from plantdispatch.models.plant.tags import FileSettings

MOST_ROWS = 50_000_000
_HEADER_WITHIN_LINES = 100
_ANNOTATIONS = ("#group", "#datatype", "#default", "# ", "```")
_USUAL_HEADERS = {*names.TIME, *names.TAG, *names.VALUE, *names.SLOT, *names.HOUR}.union(*names.DATE_PARTS)


@dataclass(frozen=True)
class Table:
    source: Source
    settings: FileSettings
    above: list[list[str]]  # the lines before the header
    header_line: int
    headers: list[str]
    below: list[Row]  # the first lines after it

    @property
    def path(self) -> Path:
        return self.source.path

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
    def units_row(self) -> Row | None:
        first = next(((line, cells) for line, cells in self.below if self._is_data(cells)), None)
        return None if first is None or _has_figures(first[1]) else (first[0], self._padded(first[1]))

    def cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self.sample if cells[column]]

    def find(self, keys: Collection[str]) -> int | None:
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def unit_of(self, column: int) -> str:
        in_row = self.units_row[1][column].strip("[]()-") if self.units_row else ""
        return in_row or names.bracketed_unit(self.headers[column])

    def rows(self) -> Iterator[tuple[int, list[str], str]]:
        """Each row of data: its line, its cells, and why they cannot be trusted, if they cannot."""
        start = self.units_row[0] if self.units_row else self.header_line
        width, fewest = len(self.headers), self._fewest_cells()
        for line, cells in self.source.rows():
            if line > MOST_ROWS:
                raise InputError(f"{self.path}: has more than the limit of {MOST_ROWS:,} rows; split it")
            if line > start and self._is_data(cells):
                shifted = len(cells) < fewest or (any(cells[width:]) and isinstance(self.source, TextSource))
                yield line, self._padded(cells), "a row whose cells do not line up with the header" * shifted

    def decimal_marks(self, column: NumberColumn, others: Collection[NumberColumn]) -> set[str]:
        """The marks that a column shows itself, or else those of the rest of the file."""
        if self.settings.decimal:
            return {self.settings.decimal}
        shown = column.marks or self._sample_marks.union(*(other.marks for other in others))
        commas_are_taken = isinstance(self.source, TextSource) and self.source.separator == ","
        return shown or ({"point"} if commas_are_taken and not column.has_commas else set())

    @cached_property
    def _sample_marks(self) -> set[str]:
        return marks_shown(cell for cells in self.sample for cell in cells)

    def _fewest_cells(self) -> int:
        """A short row has lost a cell, unless this file's rows often leave off their empty ends."""
        lengths = sorted(len(cells) for _, cells in self.below if self._is_data(cells))
        usual = lengths[len(lengths) // 4] if lengths and isinstance(self.source, TextSource) else 0
        named = max(index for index, header in enumerate(self.headers) if header) + 1
        return named if usual >= named else 0

    def _is_data(self, cells: list[str]) -> bool:
        return any(cells) and cells != self.headers and not cells[0].startswith(_ANNOTATIONS)

    def _padded(self, cells: list[str]) -> list[str]:
        missing = len(self.headers) - len(cells)
        return cells + [""] * missing if missing > 0 else cells


def open_table(path: Path, wanted: Collection[str], settings: FileSettings) -> Table:
    """The reading of a file whose header holds most of the `wanted` names."""
    keys = {names.name_key(name) for name in wanted}
    ranked = [
        found for source in possible_sources(path, settings) if (found := _best(source, keys, settings))
    ]
    if not ranked:
        raise InputError(f"{path}: has no header row in its first {_HEADER_WITHIN_LINES} lines")
    score, table = max(ranked, key=lambda found: found[0])
    sheets = [t.source.sheet for s, t in ranked if isinstance(t.source, SheetSource) and s[0] == score[0] > 1]
    if len(sheets) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(sheets)} all hold such data; choose one with --sheet"
        )
    if not table.sample:
        raise InputError(f"{path}: has no rows of data below its header in line {table.header_line}")
    return table


def _best(source: Source, keys: set[str], settings: FileSettings) -> tuple[tuple[int, int], Table] | None:
    rows = source.sample()
    scores = [_header_score(cells, keys) for _, cells in rows[:_HEADER_WITHIN_LINES]]
    if not scores or not max(scores)[1]:
        return None
    at = scores.index(max(scores))
    above = [cells for _, cells in rows[:at]]
    return scores[at], Table(source, settings, above, *rows[at], rows[at + 1 :])


def _header_score(cells: list[str], keys: set[str]) -> tuple[int, int]:
    """How many cells are known headers, and how many are words at all."""
    words = {cell for cell in cells if cell and not _has_figures([cell])}
    if any(parse_stamp(cell) for cell in cells) or (cells and cells[0].startswith(_ANNOTATIONS[:3])):
        return 0, 0
    known = [
        cell
        for cell in set(cells)
        if names.name_key(cell) in keys or (key := names.bare_key(cell)) in keys or key in _USUAL_HEADERS
    ]
    return len(known), len(words)


def _has_figures(cells: list[str]) -> bool:
    return any(is_number(cell) or parse_stamp(cell) for cell in cells)
