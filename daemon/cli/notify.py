"""`plantdispatch notify`."""

from pathlib import Path
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import EXIT_FAILED, JsonFlag, print_json
from plantdispatch.models.base.errors import InputError


def notify(
    service_file: Annotated[Path, typer.Argument(metavar="SERVICE", help="The service file.")],
    as_json: JsonFlag = False,
) -> None:
    """Send a test notice to each receiver in [notices]."""
    from plantdispatch.daemon.app.settings import read_service_file
    from plantdispatch.daemon.notices.receivers import Notice

    if not (table := read_service_file(service_file).notices):
        raise InputError(f"{service_file}: has no [notices] table, so nobody is told of alarms")
    notice = Notice(
        "plantdispatch: a test notice", f"Alarms of {service_file.name} will be sent here.", "info"
    )
    faults = {receiver.name: receiver.send(notice) for receiver in table.read(service_file).receivers}
    if as_json:
        print_json(
            {"receivers": [{"name": name, "ok": not cause, "cause": cause} for name, cause in faults.items()]}
        )
    else:
        for name, cause in faults.items():
            print(f"FAILED for {name}: {cause}" if cause else f"Sent to {name}.")
    if any(faults.values()):
        raise typer.Exit(EXIT_FAILED)
