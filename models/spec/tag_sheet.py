"""Tags from a spreadsheet: a row for each signal, and a column for each key of a tag."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.base.files import check_depth, join_dotted_keys, parse_toml, validate
from plantdispatch.models.spec.tags import Tag, TagPart

KEY = "tags_file"
REMARKS = ("description", "reason", "note", "notes", "comment", "comments", "remark", "remarks")
_OWN = ("signal", "part", "confirmed")
_BACKUP = "backup."
_MOST_ROWS = 200_000
_NUMBERS = ("scale", "offset", "rollover", "fallback", "on_above", "default", "min", "max")
_SWITCHES = ("counter", "resets_to_zero", "per_row", "on_change")
_LISTS = ("row", "missing", "good_quality")  # with semicolons between their items
_YES = ("yes", "y", "true", "1", "x", "ok", "ja", "wahr", "oui", "vrai", "sí", "si", "はい")
_NO = ("no", "n", "false", "0", "nein", "falsch", "non", "faux", "いいえ")


@dataclass(frozen=True)
class SheetRow:
    place: str  # the file and the line, for messages
    cells: dict[str, str]  # by key, without the empty ones
    decimal: str = ""  # "point" or "comma", where its sheet shows which

    @property
    def is_confirmed(self) -> bool:
        """Whether it may be used. A row that the user wrote has no word on that."""
        return self.cells.get("confirmed", "yes").casefold() in _YES

    @property
    def tag_cells(self) -> dict[str, str]:
        """The keys that it gives to a tag. A row with no signal is only a note."""
        own = {key: text for key, text in self.cells.items() if key not in _OWN and not _is_remark(key)}
        return own if "signal" in self.cells else {}


def with_tag_sheet(document: Mapping[str, Any], source: str) -> Mapping[str, Any]:
    """A plant's tables, with the rows of its `tags_file` added to `[tags]`. Raises InputError."""
    if (path := sheet_path(document, source)) is None:
        return document
    if not path.exists():
        raise InputError(f"{source}: {KEY}: {path} does not exist; `plantdispatch map --out` writes one")
    rows = read_tag_sheet(path)
    if waiting := [row for row in rows if row.tag_cells and not row.is_confirmed]:
        more = f" and {len(waiting) - 1} more" * (len(waiting) > 1)
        raise InputError(
            f"{waiting[0].place}: the tag of {waiting[0].cells['signal']}{more} is only proposed;"
            " check each such row, then write yes under confirmed, or delete the row"
        )
    return with_rows(document, rows, source)


def with_sheet_written_out(text: str, document: Mapping[str, Any], source: str) -> str:
    """A plant file's text with its sheet under `[tags]`, so that a journal's copy needs no other file."""
    if sheet_path(document, source) is None:
        return text
    import tomlkit

    check_depth(document, source)
    whole = with_tag_sheet(document, source)
    with suppress(tomlkit.exceptions.TOMLKitError):  # it parses a little less than tomllib does
        tables = tomlkit.parse(text)
        for key in (KEY, "tags"):
            tables.pop(key, None)
        written = f"{tomlkit.dumps(tables)}\n{tomlkit.dumps({'tags': whole.get('tags', {})})}"
        if parse_toml(written, source) == whole:
            return written
    return tomlkit.dumps(whole)


def sheet_path(document: Mapping[str, Any], source: str) -> Path | None:
    """Where the plant file's sheet of tags is, if it names one."""
    name = document.get(KEY)
    return Path(source).parent / name if name and isinstance(name, str) and "\0" not in name else None


def with_rows(document: Mapping[str, Any], rows: Iterable[SheetRow], source: str) -> Mapping[str, Any]:
    """The tables with these rows in place of `tags_file`. Rows may add keys to a tag, but not change them."""
    try:
        tags = join_dotted_keys(document.get("tags", {}), Tag.model_fields)
    except ValueError as error:
        raise InputError(f"{source}: tags: {error}") from None
    if not isinstance(tags, dict):
        return document
    places = {}
    for row in rows:
        for key, text in row.tag_cells.items():
            signal = row.cells["signal"]
            within = ["parts", row.cells["part"]] if "part" in row.cells else []
            try:
                tags = _put(
                    tags,
                    [signal, *within, *key.split(".")],
                    _value(key.removeprefix(_BACKUP), text, row.decimal),
                )
            except ValueError as error:
                raise InputError(f"{row.place}: {signal}.{key}: {error}") from None
            places[signal] = row.place
    for signal, place in places.items():
        validate(Tag, tags[signal], place, signal)
    return {key: table for key, table in document.items() if key not in (KEY, "tags")} | {"tags": tags}


def read_tag_sheet(path: Path) -> list[SheetRow]:
    """The rows below the first header that has the cell "signal". Raises InputError."""
    from plantdispatch.models.base.sheets.rows import possible_sources

    for source in possible_sources(path):
        sample = ((line, [_key(cell) for cell in cells]) for line, cells in source.sample())
        if found := next(((line, keys) for line, keys in sample if "signal" in keys and keys[1:]), None):
            first, keys = found
            _check_header(keys, f"{path}: line {first}")
            rows = list(islice(source.rows(), _MOST_ROWS + 1))
            if len(rows) > _MOST_ROWS:
                raise InputError(f"{path}: has more than the limit of {_MOST_ROWS:,} rows")
            below = ((line, cells) for line, cells in rows if line > first and any(cells))
            read = [
                _row(keys, cells, f"{path}: line {line}")
                for line, cells in below
                if [_key(cell) for cell in cells] != keys and not cells[0].startswith("#")
            ]
            mark = _decimal_mark(read, source.separator)
            return [replace(row, decimal=mark) for row in read]
    raise InputError(f"{path}: has no header with the cell 'signal' and keys such as column, node and unit")


def _decimal_mark(rows: Iterable[SheetRow], separator: str | None) -> str:
    """The one mark that a sheet's numbers show beyond doubt, or else the point if commas part its cells."""
    from plantdispatch.models.base.sheets.numbers import marks_shown

    cells = (cell for row in rows for cell in row.tag_cells.items())
    marks = marks_shown(text for key, text in cells if key.removeprefix(_BACKUP) in _NUMBERS)
    marks = marks or ({"point"} if separator == "," else set())
    return marks.pop() if len(marks) == 1 else ""


def _key(header: str) -> str:
    return re.sub(r"[\s-]+", "_", header.strip("\ufeff ").casefold()).replace("backup_", _BACKUP)


def _is_remark(key: str) -> bool:
    return key in REMARKS or key.startswith("#")


def _check_header(keys: list[str], place: str) -> None:
    known = {*_OWN, *REMARKS, *TagPart.model_fields, *(_BACKUP + key for key in Tag.model_fields)}
    known -= {"parts", "backup"}
    for key in filter(None, keys):
        if key not in known and not _is_remark(key):
            remedy = suggestion(key, [each for each in known if not each.startswith(_BACKUP) or "." in key])
            raise InputError(f"{place}: '{key}' is no key of a tag; {remedy} (# before a header ignores it)")
        if keys.count(key) > 1:
            raise InputError(f"{place}: the header '{key}' stands twice")


def _row(keys: list[str], cells: list[str], place: str) -> SheetRow:
    if any(cell for at, cell in enumerate(cells) if at >= len(keys) or not keys[at]):
        raise InputError(
            f"{place}: has a cell under no header; put quotes round text that holds the separator"
        )
    # A leading apostrophe keeps a spreadsheet from taking text for a formula.
    texts = (re.sub(r"^'(?=\s*[-=+@])", "", cell) for cell in cells)
    return SheetRow(place, {key: text for key, text in zip(keys, texts, strict=False) if text})


def _value(key: str, text: str, decimal: str) -> object:
    if key in _NUMBERS:
        return _number(text, decimal)
    if key in _SWITCHES:
        if text.casefold() not in (*_YES, *_NO):
            raise ValueError(f"must be yes or no, not {text!r:.60}")
        return text.casefold() in _YES
    if key not in _LISTS:
        return text
    items = [] if text == "[]" else [item.strip() for item in text.split(";")]
    if key == "row":
        return items
    numbers = [_number(item, decimal) for item in items]
    return [int(number) if number.is_integer() else number for number in numbers]


def _number(text: str, decimal: str) -> float:
    from plantdispatch.models.base.sheets.numbers import parse_cell

    value, form = parse_cell(text)
    if form.fault or form.unit:
        raise ValueError(f"must be a number, not {text!r:.60}")
    if form.doubtful and form.mark != decimal:
        raise ValueError(
            f"{text} has either a decimal or a thousands mark; for thousands, leave the mark out;"
            f" for a decimal, write {text}0"
        )
    return value


def _put(table: object, keys: list[str], value: object) -> dict[str, Any]:
    """A copy of nested tables with one more key. Raises ValueError if it has another value already."""
    key, *rest = keys
    if not isinstance(table, dict) or (not rest and table.get(key, value) != value):
        earlier = table[key] if isinstance(table, dict) else table
        raise ValueError(f"is given as {earlier!r:.60} already, here or under [tags]; keep one")
    return table | {key: _put(table.get(key, {}), rest, value) if rest else value}
