"""`plantdispatch reload`."""

from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json
from plantdispatch.models.base.errors import InputError


def reload(
    source: Annotated[Path, typer.Argument(metavar="SERVICE", help="The service file, or its state folder.")],
    as_json: JsonFlag = False,
) -> None:
    """Have the running service take up its changed plant file, and wait for its answer."""
    from plantdispatch.daemon.support.paths import state_dir_of
    from plantdispatch.daemon.support.reload_requests import request_reload

    if refusal := request_reload(source if source.is_dir() else state_dir_of(source)):
        raise InputError(refusal)
    if as_json:
        print_json({"reloaded": True})
    else:
        print("The service is using the plant file as it now stands.")
