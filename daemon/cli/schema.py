"""`plantdispatch schema`."""

from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json


def schema(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write them.")] = Path(),
    as_json: JsonFlag = False,
) -> None:
    """Write the JSON Schemas with which editors complete and check plant, service and study files."""
    from plantdispatch.daemon.app.json_schema import write_schemas

    paths = write_schemas(folder)
    if as_json:
        print_json({kind: str(path) for kind, path in paths.items()})
    else:
        print(
            "\n".join(
                f"{path}: name it in a {kind} file's first line, as #:schema {path.name}"
                for kind, path in paths.items()
            )
        )
