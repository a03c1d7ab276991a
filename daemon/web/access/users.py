"""The users file: a table for each person, with a role and a salted scrypt hash of the password."""

import hashlib
import hmac
import json
import os
import re
import secrets
import sys
import tempfile
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from plantdispatch.models.base.errors import RunError
from plantdispatch.models.base.files import Table, read_toml, validate

Role = Literal["viewer", "operator"]
LONGEST_NAME = 60


def check_name(name: str) -> str:
    """Return the name, or raise ValueError. HTTP Basic authentication allows no colon in a name."""
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()) or ":" in name:
        raise ValueError(f"a name has 1 to {LONGEST_NAME} characters, no colon, and no space at either end")
    return name


class User(Table):
    role: Role
    password_hash: str

    @field_validator("password_hash")
    @classmethod
    def _check_hash(cls, text: str) -> str:
        if not _HASH.fullmatch(text):
            raise ValueError("is not a hash; set the password with `plantdispatch password`")
        return text


class _UsersFile(Table):
    users: dict[Annotated[str, AfterValidator(check_name)], User] = Field(default_factory=dict)


def read_users(path: Path) -> dict[str, User]:
    """Return the file's users by name. Raises InputError for a bad file."""
    return validate(_UsersFile, read_toml(path), path).users


def write_users(path: Path, users: Mapping[str, User]) -> None:
    """Replace the file atomically. A new file is private; an old one keeps its owner and mode."""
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
                if sys.platform != "win32":
                    os.chown(draft, old.st_uid, old.st_gid)
                draft.chmod(old.st_mode)
            draft.replace(target)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None


# One of OWASP's equivalent scrypt settings, the one that needs 16 MB.
_COST, _BLOCK_SIZE, _LANES = 2**14, 8, 5
_HASH = re.compile(r"scrypt\$([0-9a-f]{32})\$([0-9a-f]{64})")


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return f"scrypt${salt.hex()}${_derive(password, salt)}"


def matches(password: str, hashed: str) -> bool:
    """Whether the password gives this hash, compared in constant time."""
    _, salt, expected = hashed.split("$")
    return hmac.compare_digest(_derive(password, bytes.fromhex(salt)), expected)


def _derive(password: str, salt: bytes) -> str:
    # Keyboards differ in how they spell one accented letter.
    secret = unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
    return hashlib.scrypt(secret, salt=salt, n=_COST, r=_BLOCK_SIZE, p=_LANES, dklen=32).hex()
