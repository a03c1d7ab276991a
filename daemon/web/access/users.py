"""The users file: a table for each person, with a role and a password's hash."""

import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from plantdispatch.daemon.web.access.passwords import is_hash
from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.files import Table, read_toml, validate

Role = Literal["viewer", "operator"]
LONGEST_NAME = 60


def check_name(name: str) -> str:
    # HTTP Basic authentication ends a name at its first colon.
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()) or ":" in name:
        raise ValueError(f"a name has 1 to {LONGEST_NAME} characters, no colon, and no space at either end")
    return name


class User(Table):
    role: Role
    password_hash: str

    @field_validator("password_hash")
    @classmethod
    def _check_hash(cls, text: str) -> str:
        if not is_hash(text):
            raise ValueError("is not a hash; set the password with `plantdispatch password`")
        return text


class _UsersFile(Table):
    users: dict[Annotated[str, AfterValidator(check_name)], User] = Field(default_factory=dict)


def read_users(path: Path) -> dict[str, User]:
    return validate(_UsersFile, read_toml(path), path).users


def write_users(path: Path, users: Mapping[str, User]) -> None:
    """Whole or not at all. A new file is for its owner alone; an old one keeps its owner and mode."""
    tables = [
        f'[users.{json.dumps(name, ensure_ascii=False)}]\nrole = "{user.role}"\n'
        f'password_hash = "{user.password_hash}"\n'
        for name, user in users.items()
    ]
    target = path.resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, target.name)
            draft.touch(0o600)
            draft.write_text("\n".join(tables), encoding="utf-8")
            if target.exists():
                old = target.stat()
                os.chown(draft, old.st_uid, old.st_gid)
                draft.chmod(old.st_mode)
            draft.replace(target)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None
