"""`plantdispatch replay`."""

import gc
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plantdispatch.daemon.cli.options import with_option_groups
from plantdispatch.daemon.cli.output import EXIT_UNBALANCED, JsonFlag, print_json, warn
from plantdispatch.daemon.cli.replay_options import (
    Data,
    PlantFile,
    ReplayChoices,
    check_out,
    progress_bar,
)
from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.replay.aggregation.summary import Summary
    from plantdispatch.daemon.replay.entries.record import Record
    from plantdispatch.daemon.replay.run import Replay
    from plantdispatch.daemon.replay.running.cycles import ReplayedCycle

_INTERVALS, _REPORT = "intervals.csv", "report.html"
_COMPARED_UNASKED = 750  # intervals; the policies take several times as long as the replay itself


@with_option_groups
def replay(
    choices: ReplayChoices,
    plant_file: PlantFile,
    data: Data = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {_INTERVALS} and {_REPORT} here.")
    ] = None,
    foresight_worth: Annotated[
        bool, typer.Option(help="With --horizon, run twice to show what perfect foresight is worth.")
    ] = True,
    as_json: JsonFlag = False,
) -> None:
    """Run the service's cycle over recorded rows, and total the costs and savings."""
    from plantdispatch.daemon.replay.aggregation.published import published
    from plantdispatch.daemon.replay.aggregation.wording import summary_lines
    from plantdispatch.daemon.replay.run import Replay
    from plantdispatch.models.plant.loader import load_plant
    from plantdispatch.models.savings.scenario import suitable_policies

    check_out(out, (_INTERVALS, _REPORT), data or ())
    plant = load_plant(plant_file)
    options = replace(choices.options(plant), foresight_worth=foresight_worth)
    if (record := choices.record(plant, data or (), options.variations)) is None:
        raise InputError(
            "nothing to replay: name data files or a journal after the plant, or give --influxdb"
        )
    run = Replay(plant, record, options)
    if out and not choices.compare and run.count <= _COMPARED_UNASKED:
        run.options = replace(options, policies=suitable_policies(plant))
    warn(run.notes)
    gc.freeze()  # the libraries' objects would otherwise be searched again and again
    summary = _run(run, record, out)
    if out:
        from plantdispatch.daemon.report.replay.report import replay_report

        replay_report(summary, record.origin, run.options, choices.capital()).write(out / _REPORT)
    if as_json:
        print_json(published(summary, choices.capital()))
    else:
        wrote = [f"\nWrote {out / _INTERVALS} and {out / _REPORT}"] if out else []
        print("\n".join([*summary_lines(summary, run.options, choices.capital()), *wrote]))
    if summary.statuses["unbalanced"]:
        raise typer.Exit(EXIT_UNBALANCED)


def _run(run: "Replay", record: "Record", out: Path | None) -> "Summary":
    from plantdispatch.daemon.replay.interval_file import IntervalWriter
    from plantdispatch.daemon.support.output_files import replacing

    with ExitStack() as stack:
        file = stack.enter_context(replacing(out / _INTERVALS)) if out else None
        writer = IntervalWriter(file, run.plant, record.signals, run.options.policies) if file else None
        advance = stack.enter_context(progress_bar("Replaying", run.count))

        def each(outcome: "ReplayedCycle") -> None:
            advance()
            if writer:
                writer.write(outcome)

        return run.run(each)
