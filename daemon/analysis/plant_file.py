"""Writing fitted values into a plant file, and changing nothing else in it."""

import codecs
import re
import shutil
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.fitting.model import KeyPath
from plantdispatch.models.plant.loader import build_plant

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def write_values(path: Path, document: Mapping[str, Any], changes: Mapping[KeyPath, object]) -> Path:
    """Put `changes` into the file from which `document` was read. Returns the copy kept of the old file.

    Comments, layout, encoding and line ends stay. The file is replaced only if the new text loads as a plant.
    """
    try:
        content = path.read_bytes()
        encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
        text = _edited(path, content.decode(encoding), document, changes)
        return _replace(path.resolve(), text.encode(encoding))
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None


def _edited(path: Path, text: str, document: Mapping[str, Any], changes: Mapping[KeyPath, object]) -> str:
    mark, line_end = "\ufeff" * text.startswith("\ufeff"), next(iter(re.findall("\r\n?|\n", text)), "\n")
    text = re.sub("\r\n?", "\n", text.removeprefix(mark))
    if (expected := tomllib.loads(text)) != document:
        raise RunError(f"{path}: has changed during the fit, so it is left as it is; fit again")
    edited = ""
    with suppress(TOMLKitError):
        tables = tomlkit.parse(text)
        for keys, value in changes.items():
            _put(tables, keys, value)
            _put(expected, keys, value)
        edited = tomlkit.dumps(tables)
    if not edited or tomllib.loads(edited) != expected:
        raise RunError(f"{path}: cannot be edited safely; paste the TOML that fit prints without --write")
    try:
        build_plant(expected, str(path))
    except InputError as error:
        raise InputError(
            f"the fitted values are not written, since the plant would not load: {error}"
        ) from None
    return mark + edited.replace("\n", line_end)


def _put(tables: Any, keys: KeyPath, value: object) -> None:
    for key in keys[:-1]:
        tables = tables[key]
    tables[keys[-1]] = value


def _replace(path: Path, content: bytes) -> Path:
    """Replace the file in one step, with its permissions, after copying it to a name that is not in use."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    backup, partial = (
        next(name for name in names if not name.exists()),
        path.with_name(f"{path.name}.partial"),
    )
    path.open("ab").close()  # a read-only file is refused, although its folder would let it be replaced
    shutil.copy2(path, backup)
    try:
        partial.write_bytes(content)
        shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return backup
