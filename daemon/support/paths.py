"""The files that a service file names."""

import os
from pathlib import Path

from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import read_toml


def beside(service_file: Path, key: str, name: str) -> Path:
    if not name or not name.isprintable():
        raise InputError(f"{service_file}: {key}: {name!r} is not a path; write / between folders")
    return service_file.parent / name


def state_dir_of(service_file: Path) -> Path:
    """Return the state folder. Only this key is read, so it needs neither secrets nor a sound plant file."""
    document = read_toml(service_file)
    if "plant" not in document:
        raise InputError(f"{service_file}: is not a service file; give one, or its state folder")
    state_dir = document.get("state_dir", "state")
    if not isinstance(state_dir, str) or not state_dir.isprintable():
        raise InputError(f"{service_file}: state_dir: {state_dir!r} is not a path")
    return service_file.parent / state_dir


def secret_beside(service_file: Path, key: str, name: str) -> Path:
    """Under systemd, the unit's credential of the same file name stands in for a file of root's."""
    path = beside(service_file, key, name)
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return copy if folder and (copy := Path(folder) / path.name).is_file() else path


_LONGEST_SECRET = 8192


def read_secret(path: Path, place: str, *, ascii_only: bool = False) -> str:
    """The one line of a token or password file. No message repeats its content."""
    try:
        with path.open("rb") as file:
            content = file.read(_LONGEST_SECRET + 1)
    except OSError as error:
        raise InputError(f"{place}: {path} cannot be read: {error.strerror}") from None
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    secret = content.decode(encoding, errors="replace").strip()
    legible = secret.isascii() if ascii_only else "\N{REPLACEMENT CHARACTER}" not in secret
    if not secret or len(content) > _LONGEST_SECRET or not (legible and secret.isprintable()):
        form = "ASCII" if ascii_only else "UTF-8"
        raise InputError(f"{place}: {path} must hold the secret alone, as one line of {form} text")
    return secret
