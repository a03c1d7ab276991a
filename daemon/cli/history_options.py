"""The options of every command that reads history files."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from datetime import datetime, timedelta
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.history.options import ReadOptions

Parsed = TypeVar("Parsed")
Text = str | None

Start = Annotated[Text, typer.Option("--from", metavar="TIME", help="Begin here, such as 2025-08-01.")]
End = Annotated[Text, typer.Option("--to", metavar="TIME", help="Stop before this time.")]
Step = Annotated[Text, typer.Option(metavar="DURATION", help="Average the rows into even intervals.")]
MaxGap = Annotated[Text, typer.Option(metavar="DURATION", help="The longest that a value may hold.")]
OnChange = Annotated[bool | None, typer.Option(help="Values were recorded only when they changed.")]
Timezone = Annotated[Text, typer.Option(metavar="ZONE", help="Of times with no offset, if not the plant's.")]
DateOrder = Annotated[Text, typer.Option(metavar="dmy|mdy|ymd", help="What 04/08/2025 means.")]
Decimal = Annotated[Text, typer.Option(metavar="point|comma", help="The decimal mark.")]
Encoding = Annotated[Text, typer.Option(metavar="NAME", help="The text encoding, such as cp1250.")]
Sheet = Annotated[Text, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
TimeColumn = Annotated[Text, typer.Option(metavar="HEADER", help="The column that holds the time.")]
Stamp = Annotated[Text, typer.Option(metavar="start|end", help="Which end of its row a time marks.")]
Slot = Annotated[Text, typer.Option(metavar="DURATION", help="The length of a numbered slot.")]
GoodQuality = Annotated[list[int] | None, typer.Option(metavar="CODE", help="A quality code that is good.")]


@dataclass(frozen=True)
class HistoryChoices:
    """The options as typed. A command takes them all through `with_option_groups`."""

    start: Start = None
    end: End = None
    step: Step = None
    max_gap: MaxGap = None
    on_change: OnChange = None
    timezone: Timezone = None
    date_order: DateOrder = None
    decimal: Decimal = None
    encoding: Encoding = None
    sheet: Sheet = None
    time_column: TimeColumn = None
    stamp: Stamp = None
    slot: Slot = None
    good_quality: GoodQuality = None

    def read_options(self) -> "ReadOptions":
        """Raises InputError, naming the option, for a value that makes no sense."""
        return read_options(**asdict(self))


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Turns each parameter that is a dataclass into one option for each of its fields."""

    @wraps(command)
    def expanded(**given: Any) -> None:
        _called(command, given)

    parameters = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in _options(command)]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded


def _options(function: Any) -> list[inspect.Parameter]:
    """A function's own parameters first, then those of its groups."""
    parameters = inspect.signature(function).parameters.values()
    groups = [each.annotation for each in parameters if is_dataclass(each.annotation)]
    own = [each for each in parameters if each.annotation not in groups]
    return own + [option for group in groups for option in _options(group)]


def _called(function: Any, given: dict[str, Any]) -> Any:
    return function(
        **{
            name: _called(each.annotation, given) if is_dataclass(each.annotation) else given[name]
            for name, each in inspect.signature(function).parameters.items()
        }
    )


def read_options(
    *, start: Text, end: Text, step: Text, max_gap: Text, on_change: bool | None, **file_settings: object
) -> "ReadOptions":
    from plantdispatch.daemon.history.options import ReadOptions
    from plantdispatch.models.base.files import validate
    from plantdispatch.models.spec.tags import FileSettings

    stated = {key: value for key, value in file_settings.items() if value not in (None, [])}
    for key, value in stated.items():
        try:
            validate(FileSettings, {key: value}, "")
        except InputError as error:
            raise InputError(f"--{key.replace('_', '-')}{str(error).removeprefix(f': {key}')}") from None
    return ReadOptions(
        FileSettings.model_validate(stated),
        max_gap=parsed("--max-gap", max_gap, _duration),
        on_change=on_change,
        step=parsed("--step", step, _duration),
        start=parsed("--from", start, _moment),
        end=parsed("--to", end, _moment),
    )


def parsed(option: str, text: Text, parse: Callable[[str], Parsed]) -> Parsed | None:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _duration(text: str) -> timedelta:
    from plantdispatch.models.base.time import parse_duration

    if (span := parse_duration(text)) < timedelta(seconds=1):
        raise ValueError("must be 1s or more")
    return span


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a time such as 2025-08-01 or 2025-08-01T06:00") from None
