"""`plantdispatch password`."""

import getpass
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json
from plantdispatch.models.base.errors import InputError, suggestion

_SHORTEST, _LONGEST = 10, 200


class _Role(StrEnum):
    viewer = "viewer"
    operator = "operator"


def password(
    users_file: Annotated[Path, typer.Argument(help="The dashboard's users file, made if need be.")],
    name: Annotated[str, typer.Argument(help="The user.")],
    role: Annotated[_Role | None, typer.Option(help="Default: the user's role, or viewer.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the user.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Add a dashboard user or change their password, which is asked for or read from standard input."""
    from plantdispatch.daemon.web.access.users import User, check_name, hash_password, read_users, write_users

    try:
        check_name(name)
    except ValueError as error:
        raise InputError(f"NAME: {error}") from None
    users = read_users(users_file) if remove or users_file.exists() else {}
    if not remove:
        chosen = role.value if role else users[name].role if name in users else "viewer"
        users[name] = User.model_validate({"role": chosen, "password_hash": hash_password(_ask(name))})
    elif users.pop(name, None) is None:
        raise InputError(f"{users_file}: has no user {name!r}; {suggestion(name, users)}")
    write_users(users_file, users)
    if as_json:
        print_json({"name": name, "role": None if remove else users[name].role})
    else:
        print(f"{name} is removed." if remove else f"{name} can sign in with the role {users[name].role}.")


def _ask(name: str) -> str:
    if not sys.stdin.isatty():
        secret = sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
    elif (secret := getpass.getpass(f"Password for {name}: ")) != getpass.getpass("Again: "):
        raise InputError("the two passwords differ; nothing was changed")
    if not _SHORTEST <= len(secret) <= _LONGEST:
        raise InputError(f"a password has {_SHORTEST} to {_LONGEST} characters; nothing was changed")
    return secret
