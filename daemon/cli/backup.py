"""`plantdispatch backup`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json


def backup(
    source: Annotated[Path, typer.Argument(metavar="SERVICE", help="The service file, or its state folder.")],
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A new file, or a folder to put it in.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace TARGET if it exists.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Copy the journal to one checked file. The service may go on running."""
    from plantdispatch.daemon.journal.database import FILE_NAME
    from plantdispatch.daemon.journal.file.backup import back_up
    from plantdispatch.daemon.journal.file.opening import existing_journal, is_journal
    from plantdispatch.daemon.support.paths import state_dir_of

    journal = source if source.is_dir() or is_journal(source) else state_dir_of(source) / FILE_NAME
    made = back_up(existing_journal(journal), target, overwrite=overwrite)
    if as_json:
        print_json(asdict(made) | {"path": str(made.path)})
    else:
        span = f", {made.first:%Y-%m-%d %H:%M} to {made.last:%Y-%m-%d %H:%M} UTC" if made.cycles else ""
        print(f"Wrote {made.path}: {made.cycles:,} cycles{span}, {made.bytes / 1e6:,.1f} MB.")
