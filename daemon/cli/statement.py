"""`plantdispatch statement`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plantdispatch.daemon.cli.options import (
    HistoryChoices,
    Text,
    option,
    parse_settings,
    parsed,
    with_option_groups,
)
from plantdispatch.daemon.cli.output import JsonFlag, print_json, warn
from plantdispatch.daemon.cli.replay_options import ReplayChoices, check_out, progress_bar
from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.models.plant.description import Plant
    from plantdispatch.models.statement.books import Books
    from plantdispatch.models.statement.statement import Period, Statement

_PAGE, _WORKBOOK, _DAYS = "statement.html", "statement.xlsx", "statement.csv"


@dataclass(frozen=True)
class StatementChoices:
    history: HistoryChoices
    month: Annotated[Text, option("YYYY-MM", "The billing month that begins in this month.")] = None
    reference_from: Annotated[Text, option("TIME", "The start of a period before the advice began.")] = None
    reference_to: Annotated[Text, option("TIME", "Its end; the statement's start unless given.")] = None
    invoice: Annotated[
        list[str] | None, option("LINE=MONEY|FILE", "A figure of an invoice, such as grid.total=81200.")
    ] = None
    horizon: Annotated[Text, option("DURATION", "Replay history files with this look-ahead.")] = None
    perfect_foresight: Annotated[
        bool, typer.Option("--perfect-foresight", help="Look ahead at the recorded rows, not at forecasts.")
    ] = False


@with_option_groups
def statement(
    choices: StatementChoices,
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="[PLANT] DATA...", help="A journal or state folder; or a plant and its history files."
        ),
    ],
    out: Annotated[Path | None, option("DIR", f"Write {_PAGE}, {_WORKBOOK} and {_DAYS} here.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """State a month's saving and bills, with the checks behind them."""
    from plantdispatch.daemon.statement import documents
    from plantdispatch.daemon.support.output_files import replacing

    check_out(out, (_PAGE, _WORKBOOK, _DAYS), sources)
    made = _statement(choices, sources)
    if out:
        for name, text in ((_PAGE, documents.as_page(made)), (_DAYS, documents.as_csv(made))):
            with replacing(out / name) as file:
                file.write(text)
        with replacing(out / _WORKBOOK) as file:
            file.buffer.write(documents.as_workbook(made))
    if as_json:
        print_json(documents.as_json(made))
    else:
        wrote = [f"\nWrote {_PAGE}, {_WORKBOOK} and {_DAYS} in {out}"] if out else []
        print("\n".join([*documents.as_lines(made), *wrote]))


def _statement(choices: StatementChoices, sources: Sequence[Path]) -> "Statement":
    from plantdispatch.daemon.journal.file.opening import existing_journal, is_journal
    from plantdispatch.daemon.statement.journal_books import JournalBooks
    from plantdispatch.models.plant.loader import load_plant
    from plantdispatch.models.statement.statement import latest_month, make_statement

    invoice = _invoice(choices.invoice or ())
    journals = [path for path in sources if is_journal(path) or path.is_dir()]
    files = [path for path in sources if path not in journals]
    plant = load_plant(files.pop(0)) if files and files[0].suffix.lower() == ".toml" else None
    if not (journals or plant) and (absent := [path for path in files if not path.exists()]):
        raise InputError(
            f"{absent[0]}: there is no such state folder or file; "
            "the service makes its state_dir at its first start"
        )
    if len(journals) > 1 or not (journals or (plant and files)):
        raise InputError("name one journal or state folder, or else a plant file and its history files")
    if not journals:
        assert plant
        start, end = _asked(choices, plant)
        books = _replayed(choices, plant, files, _needed(choices, plant, start), end)
        span = (start or _after_reference(choices, plant) or books.extent()[0], end or books.extent()[1])
        return make_statement(books, span, _reference(choices, plant, books, span), invoice)
    journal = JournalBooks(existing_journal(journals[0]), plant)
    first, last = journal.extent()
    start, end = _asked(choices, journal.plant_before(last))
    span = (start or first, end or last) if start or end else latest_month(journal)
    served = journal.plant_before(span[1])
    if plant and plant.version != served.version:
        warn([f"{plant.source} is not the file that the service used then; the journal's own is used"])
    begins = max(span[0], first)
    earlier = _before(choices, plant or served, files, begins) if files else journal
    reference = _reference(choices, served, earlier, (begins, span[1]), is_whole=bool(files))
    return make_statement(journal, span, reference, invoice, datetime.now(UTC))


def _asked(choices: StatementChoices, plant: "Plant") -> tuple[datetime | None, datetime | None]:
    from plantdispatch.models.statement.statement import month_span

    start, end = _moment("--from", choices.history.start, plant), _moment("--to", choices.history.end, plant)
    if choices.month is None:
        if start and end and start >= end:
            raise InputError("--from: must be before --to")
        return start, end
    if start or end:
        raise InputError("--month: takes the place of --from and --to; give one or the other")
    return month_span(plant, choices.month)


def _moment(name: str, text: Text, plant: "Plant") -> datetime | None:
    from plantdispatch.models.base.time import in_utc

    moment = parsed(name, text, datetime.fromisoformat)
    return moment and in_utc(moment, plant.timezone, name)


def _after_reference(choices: StatementChoices, plant: "Plant") -> datetime | None:
    return _moment("--reference-to", choices.reference_to, plant)


def _needed(choices: StatementChoices, plant: "Plant", start: datetime | None) -> datetime | None:
    """Where the replay may begin. Peaks, run times and stores come from all the rows before the span."""
    is_referred = choices.reference_from or choices.reference_to
    return None if plant.is_time_coupled or is_referred else start


def _reference(
    choices: StatementChoices, plant: "Plant", books: "Books", span: "Period", *, is_whole: bool = False
) -> "tuple[Books, Period] | None":
    start, end = _moment("--reference-from", choices.reference_from, plant), _after_reference(choices, plant)
    first, last = books.extent()
    return (books, (start or first, end or min(span[0], last))) if start or end or is_whole else None


def _before(choices: StatementChoices, plant: "Plant", files: Sequence[Path], end: datetime) -> "Books":
    """The books of a reference period's files, as far as `end`."""
    try:
        return _replayed(choices, plant, files, None, end)
    except InputError as error:
        cause = "the files are the reference period, but hold nothing from before the statement"
        raise InputError(str(error).replace("--from and --to leave no data", cause)) from None


def _replayed(
    choices: StatementChoices,
    plant: "Plant",
    files: Sequence[Path],
    start: datetime | None,
    end: datetime | None,
) -> "Books":
    from plantdispatch.daemon.replay.run import Replay
    from plantdispatch.daemon.replay.running.cycles import ReplayedCycle
    from plantdispatch.daemon.statement.replayed_books import ReplayedBooks

    first, last = (edge.isoformat() if edge else None for edge in (start, end))
    history = replace(choices.history, start=first, end=last)
    replaying = ReplayChoices(history, horizon=choices.horizon, perfect_foresight=choices.perfect_foresight)
    options = replace(replaying.options(plant), foresight_worth=False)
    record = replaying.record(plant, files, ())
    assert record
    run, books = Replay(plant, record, options), ReplayedBooks(plant, f"the history in {record.origin}")
    warn(run.notes)
    with progress_bar("Replaying", run.count) as advance:

        def each(outcome: ReplayedCycle) -> None:
            advance()
            books.add(outcome)

        run.run(each)
    return books


def _invoice(texts: Sequence[str]) -> dict[str, float]:
    from plantdispatch.models.base.files import read_toml

    figures: dict[str, float] = {}
    for text in texts:
        figures |= (
            parse_settings("--invoice", [text])
            if "=" in text
            else dict(_figures(read_toml(Path(text)), text))
        )
    return figures


def _figures(table: Mapping[str, Any], file: str, within: str = "") -> Iterator[tuple[str, float]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _figures(value, file, f"{within}{key}.")
        elif type(value) in (int, float) and abs(value) < 1e15:
            yield within + key, float(value)
        else:
            raise InputError(f"{file}: {within}{key}: {value!r} is not a sum of money")
