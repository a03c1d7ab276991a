"""The `plantdispatch` command.

A command's module imports its heavy libraries inside the command, so that `--help` answers at once.
"""

import sys

import typer

from plantdispatch.daemon.cli.demo import demo
from plantdispatch.daemon.cli.output import EXIT_BAD_INPUT, EXIT_FAILED, report_error
from plantdispatch.daemon.cli.replay import replay
from plantdispatch.daemon.cli.run import run
from plantdispatch.daemon.cli.simulate import simulate
from plantdispatch.models.errors import InputError, RunError

app = typer.Typer(
    help="Tells an industrial utility plant which units to run and at what setpoints.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _group() -> None:
    pass


app.command()(demo)
app.command()(replay)
app.command()(run)
app.command()(simulate)


def main() -> None:
    try:
        app()
    except (InputError, RunError) as error:
        report_error(error, as_json="--json" in sys.argv)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
