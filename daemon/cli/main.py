"""The `plantdispatch` command.

A command's module imports its heavy libraries inside the command, so that `--help` answers at once.
"""

import io
import sys
from contextlib import redirect_stdout
from importlib import import_module
from typing import Annotated

import typer

from plantdispatch.daemon.cli.output import (
    EXIT_BAD_INPUT,
    EXIT_FAILED,
    PrintableStream,
    print_json,
    report_error,
)
from plantdispatch.models.base.errors import InputError, RunError

# Each is a function in the module of its name.
_COMMANDS = (
    *("demo", "init", "map", "check", "solve", "plan", "replay", "statement", "sweep", "fit", "study"),
    *("run", "reload", "notify", "simulate", "browse", "certificate", "password", "backup", "schema"),
)

app = typer.Typer(
    help="Tells an industrial utility plant which units to run and at what setpoints.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"plantdispatch {version('plantdispatch')}")
        raise typer.Exit


@app.callback()
def _group(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


for _name in _COMMANDS:
    app.command()(getattr(import_module(f"plantdispatch.daemon.cli.{_name}"), _name))


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the terminal's code page
    try:
        with redirect_stdout(PrintableStream(sys.stdout)):
            app()
    except SystemExit as end:
        # Typer has reported a misused option on standard error already.
        if "--json" in sys.argv and (message := getattr(end.__context__, "format_message", None)):
            print_json({"error": message()})
        raise
    except (InputError, RunError) as error:
        report_error(error, as_json="--json" in sys.argv)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
