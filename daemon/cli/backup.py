"""`plantdispatch backup`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import JsonFlag, print_json
from plantdispatch.models.base.errors import InputError


def backup(
    source: Annotated[Path, typer.Argument(metavar="SERVICE", help="The service file, or its state folder.")],
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A new file, or a folder to put it in.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace TARGET if it exists.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Copy the journal to one checked file. The service may go on running."""
    from plantdispatch.daemon.journal.file.backup import back_up
    from plantdispatch.daemon.journal.file.opening import existing_journal, is_journal

    journal = source if source.is_dir() or is_journal(source) else _journal_of(source)
    made = back_up(existing_journal(journal), target, overwrite=overwrite)
    if as_json:
        print_json(asdict(made) | {"path": str(made.path)})
    else:
        span = f", {made.first:%Y-%m-%d %H:%M} to {made.last:%Y-%m-%d %H:%M} UTC" if made.cycles else ""
        print(f"Wrote {made.path}: {made.cycles:,} cycles{span}, {made.bytes / 1e6:,.1f} MB.")


def _journal_of(service_file: Path) -> Path:
    """Only this key is read, so that a backup needs neither the service's secrets nor a sound plant file."""
    from plantdispatch.daemon.journal.database import FILE_NAME
    from plantdispatch.models.base.files import read_toml

    document = read_toml(service_file)
    if "plant" not in document:
        raise InputError(f"{service_file}: is not a service file; give one, or its state folder")
    state_dir = document.get("state_dir", "state")
    if not isinstance(state_dir, str) or not state_dir.isprintable():
        raise InputError(f"{service_file}: state_dir: {state_dir!r} is not a path")
    return service_file.parent / state_dir / FILE_NAME
