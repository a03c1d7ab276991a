"""A text file or workbook as rows of text, in each of the ways that it could be meant."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TextIO

from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.sheets.formats import why_not_a_table, why_not_a_workbook

LARGEST_FILE_BYTES = 4_000_000_000
_LARGEST_TEXT_PART_BYTES = 200_000_000  # of a workbook; unlike its sheets, these are read whole
LONGEST_LINE = 1_000_000
SAMPLE_ROWS = 300
_SEPARATORS = ",;\t|"
_INNER_SEPARATORS = (",", ";", "\t", " {2,}", " +")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_JAPANESE_WORD = re.compile("[\u3041-\u30ff\u4e00-\u9fff]{2}")
_PLAIN_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " "))

Row = tuple[int, list[str]]  # the line's number, and its trimmed cells


class Source(Protocol):
    """One way to read a file as rows."""

    @property
    def path(self) -> Path: ...

    @property
    def sheet(self) -> str | None: ...

    @property
    def separator(self) -> str | None: ...

    def rows(self) -> Generator[Row, None, None]: ...

    def sample(self) -> list[Row]: ...


@dataclass(frozen=True)
class TextSource:
    """A text file, read with one encoding and one separator."""

    path: Path
    encoding: str
    separator: str
    sheet: None = None

    def rows(self, *, strict: bool = True) -> Generator[Row, None, None]:
        with self.path.open(encoding=self.encoding, newline="") as file:
            lines = self._lines(file)
            reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=strict)
            line = 1
            try:
                for cells in reader:
                    yield line, [cell.strip() for cell in cells]
                    line = reader.line_num + 1
            except csv.Error as error:
                if strict:
                    raise InputError(
                        f"{self.path}: line {line}: check its quotation marks ({error})"
                    ) from None

    def sample(self) -> list[Row]:
        return list(islice(self.rows(strict=False), SAMPLE_ROWS))

    def _lines(self, file: TextIO) -> Iterator[str]:
        while line := file.readline(LONGEST_LINE + 1):
            if len(line) > LONGEST_LINE:
                raise InputError(
                    f"{self.path}: a line is longer than the limit of {LONGEST_LINE:,} characters"
                )
            line = line if line.isascii() else line.translate(_PLAIN_SPACES)
            yield line.replace("\0", " ")  # the padding of fixed-width fields


@dataclass(frozen=True)
class SheetSource:
    """One sheet of a workbook."""

    path: Path
    sheet: str
    separator: None = None

    def rows(self) -> Generator[Row, None, None]:
        with _workbook(self.path) as book:
            sheet = book[self.sheet]
            sheet.reset_dimensions()  # some exporters state a wrong size, which would cut the data short
            for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                yield line, [_cell_text(cell) for cell in cells]

    def sample(self) -> list[Row]:
        return list(islice(self.rows(), SAMPLE_ROWS))


@dataclass(frozen=True)
class OldSheetSource:
    """One sheet of an .xls workbook, which is read whole."""

    path: Path
    sheet: str
    book: Any
    separator: None = None

    def rows(self) -> Generator[Row, None, None]:
        for line, cells in enumerate(self.book.sheet_by_name(self.sheet).get_rows(), 1):
            yield line, [_cell_text(self._value(cell)) for cell in cells]

    def sample(self) -> list[Row]:
        return list(islice(self.rows(), SAMPLE_ROWS))

    def _value(self, cell: Any) -> object:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a code, which would pass for a number
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 1e6:
            is_clock = cell.value <= 1
            return (
                timedelta(cell.value) if is_clock else xlrd.xldate_as_datetime(cell.value, self.book.datemode)
            )
        return int(cell.value) if isinstance(cell.value, float) and cell.value.is_integer() else cell.value


@dataclass(frozen=True)
class SplitSource:
    """Rows that stand in a single cell: lined up with spaces, or left unsplit by a spreadsheet."""

    whole: Source
    separator: str

    @property
    def path(self) -> Path:
        return self.whole.path

    @property
    def sheet(self) -> str | None:
        return self.whole.sheet

    def rows(self) -> Generator[Row, None, None]:
        return (self._split(row) for row in self.whole.rows())

    def sample(self) -> list[Row]:
        return [self._split(row) for row in self.whole.sample()]

    def _split(self, row: Row) -> Row:
        text = "".join(row[1][:1])
        cells = re.split(self.separator, text) if " " in self.separator else text.split(self.separator)
        return row[0], [cell.strip().strip('"') for cell in cells]


def possible_sources(path: Path, encoding: str | None = None, sheet: str | None = None) -> list[Source]:
    """Each sheet, or each encoding with each separator, likeliest first. Raises InputError."""
    start = _first_bytes(path)
    if start.startswith(b"PK\x03\x04"):
        with _workbook(path) as book:
            names = [each.title for each in book.worksheets]
        return [SheetSource(path, name) for name in _chosen(path, names, sheet)]
    if start.startswith(
        (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06", b"\x09\x04\x06", b"\x09\x08")
    ):
        old = _old_workbook(path)
        return [OldSheetSource(path, name, old) for name in _chosen(path, old.sheet_names(), sheet)]
    if cause := why_not_a_table(start):
        raise InputError(f"{path}: {cause}")
    return [
        TextSource(path, name, mark) for name in _encodings(path, start, encoding) for mark in _SEPARATORS
    ]


def split_sources(sources: list[Source]) -> list[Source]:
    """Readings that split each line themselves, for a file in which no other reading found a table."""
    wholes = [source for source in sources if source.sheet]
    lines = [TextSource(s.path, s.encoding, "\x1f") for s in sources if isinstance(s, TextSource)]
    wholes += dict.fromkeys(lines)
    return [SplitSource(whole, mark) for whole in wholes for mark in _INNER_SEPARATORS]


def _first_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a pipe; name a file")
        _check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(65536)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not start.strip():
        raise InputError(f"{path}: is empty")
    return start


def _check_size(path: Path, size: int) -> None:
    if size > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: holds more than the limit of {LARGEST_FILE_BYTES // 10**9} GB; split it")


def _encodings(path: Path, start: bytes, stated: str | None) -> list[str]:
    declared = next((name for mark, name in _MARKS.items() if start.startswith(mark)), stated)
    if not declared and abs(start[1::2].count(0) - start[::2].count(0)) > len(start) / 4:
        declared = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if declared:
        if not _decodes(path, declared):
            raise InputError(
                f"{path}: is not {declared} text throughout; check --encoding, or export it again"
            )
        return [declared]
    if 0 in start and re.search(rb"[\x01-\x08]", start):
        raise InputError(f"{path}: is neither text nor an Excel workbook")
    if _decodes(path, "utf-8"):
        return ["utf-8"]
    japanese = _JAPANESE_WORD.search(start.decode("cp932", "ignore"))
    order = ("cp932", "cp1252") if japanese else ("cp1252", "cp932")
    if fitting := [name for name in order if _decodes(path, name)]:
        return fitting
    raise InputError(f"{path}: is not UTF-8, UTF-16, cp1252 or cp932 text; give --encoding")


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(1 << 20):
                pass
    except UnicodeError:
        return False
    return True


def _old_workbook(path: Path) -> Any:
    import xlrd

    if path.stat().st_size > _LARGEST_TEXT_PART_BYTES:
        raise InputError(
            f"{path}: is beyond the limit of {_LARGEST_TEXT_PART_BYTES // 10**6} MB; save it as CSV"
        )
    try:
        return xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO())
    except Exception:  # a damaged workbook fails in any of xlrd's layers
        raise InputError(
            f"{path}: is a damaged or password-protected workbook, or none at all; save it as .xlsx or CSV"
        ) from None


def _chosen(path: Path, names: list[str], stated: str | None) -> list[str]:
    if stated and stated not in names:
        raise InputError(f"{path}: has no sheet '{stated}'; {suggestion(stated, names)}")
    return [stated] if stated else names


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        with path.open("rb") as file:
            _check_parts(path, zipfile.ZipFile(file).infolist())
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = load_workbook(file, read_only=True, data_only=True)
            yield book
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zip, XML or openpyxl's own checks
        raise InputError(f"{path}: is not a readable .xlsx workbook ({error})") from None


def _check_parts(path: Path, parts: list[zipfile.ZipInfo]) -> None:
    if cause := why_not_a_workbook([part.filename for part in parts]):
        raise InputError(f"{path}: {cause}")
    _check_size(path, sum(part.file_size for part in parts))
    if any(p.file_size > _LARGEST_TEXT_PART_BYTES for p in parts if "/worksheets/" not in p.filename):
        raise InputError(
            f"{path}: holds more than the limit of {_LARGEST_TEXT_PART_BYTES // 10**6} MB of text or styles;"
            " save it as CSV"
        )


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.17e}"  # a form in which the point cannot be taken for a thousands mark
    if isinstance(cell, datetime) and cell.year <= 1900:  # how a time of 24:00 arrives
        cell = cell - datetime.fromisoformat("1899-12-31")
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return "" if cell is None else str(cell).translate(_PLAIN_SPACES).strip()
