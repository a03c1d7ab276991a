"""Reading TOML files into checked tables, with errors that name the file, the key and the remedy."""

import ast
import codecs
import inspect
import re
import textwrap
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from plantdispatch.models.base.errors import InputError, suggestion

LARGEST_FILE_BYTES = 10_000_000
DEEPEST_TABLES = 64
# Looked for before parsing, since tomllib's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST_TABLES}}}""")
_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list",
    "string_type": "text in quotes",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
}


class Table(BaseModel):
    """A TOML table. Types are strict and an unknown key is an error.

    The docstring under a key is its description in the JSON Schema.
    """

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def key_descriptions(cls) -> dict[str, str]:
        """The docstring under each key. Read on demand: pydantic's own option would slow every start."""
        found = {}
        for table in (base for base in reversed(cls.__mro__) if issubclass(base, Table)):
            for pair in pairwise(ast.iter_child_nodes(_definition_of(table))):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[cls.model_fields[name].alias or name] = " ".join(text.split())
        return found

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        described = handler.resolve_ref_schema(handler(schema))
        for key, text in cls.key_descriptions().items():
            described.get("properties", {}).get(key, {}).setdefault("description", text)
        return described

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(table, dict) and (unknown := [key for key in table if key not in known]):
            remedies = {key: suggestion(key, known) for key in unknown}
            raise PydanticCustomError("unknown_keys", "unknown keys", {"remedies": remedies})
        return table


@cache
def _definition_of(table: type[Table]) -> ast.stmt:
    return ast.parse(textwrap.dedent(inspect.getsource(table))).body[0]


TableT = TypeVar("TableT", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a file. Raises InputError with the place and the cause."""
    return parse_toml(read_text(path), path)


def read_text(path: Path) -> str:
    """The text of a UTF-8 or UTF-16 file, with plain line ends. Raises InputError."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {LARGEST_FILE_BYTES // 10**6} MB")
    return re.sub("\r\n?", "\n", _decode(content, path))


def parse_toml(text: str, path: object) -> dict[str, Any]:
    """The tables in the text of the file `path`. Raises InputError."""
    if key := _LONG_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}: line {line}: a dotted key is nested deeper than {DEEPEST_TABLES} levels")
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_pasted_letter(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: is not valid TOML: brackets are nested too deeply") from None
    check_depth(document, path)
    return document


def _pasted_letter(text: str, error: str) -> str:
    """Names a letter at an error's place that only looks like TOML's own, such as a no-break space."""
    if not (place := re.search(r"at line (\d+), column (\d+)", error)):
        return ""
    letter = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if letter.isascii() or letter.isalpha():
        return ""
    return f"; a pasted {unicodedata.name(letter, 'letter').lower()} stands there, so type it again"


def check_depth(document: Mapping[str, Any], source: object) -> None:
    """Refuse tables and lists that are nested deeply enough to overflow the stack of what reads them."""
    level = list(document.items())
    for _ in range(DEEPEST_TABLES):
        nested = ((key, part) for key, part in level if isinstance(part, dict | list))
        level = [(k, x) for k, part in nested for x in (part.values() if isinstance(part, dict) else part)]
    if level:
        raise InputError(f"{source}: {level[0][0]}: is nested deeper than {DEEPEST_TABLES} levels")


def validate(schema: type[TableT], table: object, source: object, within: str = "") -> TableT:
    """Check `table`, which stands at the dotted key `within` of the file `source`."""
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        lines = (line for detail in error.errors() for line in _explain(detail, within))
        raise InputError("\n".join(f"{source}: {line}" for line in lines)) from None


def join_dotted_keys(table: object, leaf_keys: Iterable[str] = ()) -> object:
    """Undo TOML's nesting of an unquoted signal such as `gt1.fuel = ...`.

    `leaf_keys` are the keys of a signal's own table, where it has one.
    """
    if not isinstance(table, dict):
        return table
    joined = {}
    for key, value in table.items():
        is_nested = isinstance(value, dict) and value and "." not in key
        if is_nested and (not leaf_keys or all(isinstance(inner, dict) for inner in value.values())):
            for part, inner in value.items():
                if f"{key}.{part}" in table:
                    raise ValueError(f"'{key}.{part}' is given twice")
                joined[f"{key}.{part}"] = inner
        else:
            joined[key] = value
    return joined


def _decode(content: bytes, path: Path) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None


def _explain(detail: ErrorDetails, within: str) -> list[str]:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in detail["loc"])
    place = (within + "".join(parts)).removesuffix(".[key]").lstrip(".")
    kind = detail["type"]
    if kind == "unknown_keys":
        remedies = detail["ctx"]["remedies"].items()
        return [f"{place}.{key}: unknown key; {remedy}".lstrip(".") for key, remedy in remedies]
    if kind == "missing":
        cause = "is missing; add it"
    elif kind == "too_short" and detail["ctx"]["min_length"] == 1:
        cause = "is empty; give at least one"
    elif kind in _EXPECTED:
        cause = f"must be {_EXPECTED[kind]}, not {detail['input']!r:.60}"
    else:
        cause = detail["msg"].removeprefix("Value error, ").replace("Input should", "must", 1)
    return [f"{place}: {cause}" if place else cause]
