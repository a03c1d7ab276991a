"""The files that a service file names."""

import os
from pathlib import Path

from plantdispatch.models.errors import InputError


def beside(service_file: Path, key: str, name: str) -> Path:
    if not name or not name.isprintable():
        raise InputError(f"{service_file}: {key}: {name!r} is not a path; write / between folders")
    return service_file.parent / name


def secret_beside(service_file: Path, key: str, name: str) -> Path:
    """Under systemd, the unit's credential of the same file name stands in for a file of root's."""
    path = beside(service_file, key, name)
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return copy if folder and (copy := Path(folder) / path.name).is_file() else path
