"""Options that several commands share, and the parsing of their values."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from datetime import datetime, timedelta
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from plantdispatch.models.base.errors import InputError

if TYPE_CHECKING:
    from plantdispatch.daemon.history.options import ReadOptions

Parsed = TypeVar("Parsed")
Text = str | None

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@dataclass(frozen=True)
class HistoryChoices:
    """The options for reading history files, as typed. See `with_option_groups`."""

    start: Annotated[Text, option("TIME", "Begin here, such as 2025-08-01.", "--from")] = None
    end: Annotated[Text, option("TIME", "Stop before this time.", "--to")] = None
    step: Annotated[Text, option("DURATION", "Average the rows into even intervals.")] = None
    max_gap: Annotated[Text, option("DURATION", "The longest that a value may hold.")] = None
    on_change: Annotated[bool | None, typer.Option(help="Values were recorded only on change.")] = None
    timezone: Annotated[Text, option("ZONE", "Of times with no offset, if not the plant's.")] = None
    date_order: Annotated[Text, option("dmy|mdy|ymd", "What 04/08/2025 means.")] = None
    decimal: Annotated[Text, option("point|comma", "The decimal mark.")] = None
    encoding: Annotated[Text, option("NAME", "The text encoding, such as cp1250.")] = None
    sheet: Annotated[Text, option("NAME", "The sheet of a workbook.")] = None
    time_column: Annotated[Text, option("HEADER", "The column that holds the time.")] = None
    stamp: Annotated[Text, option("start|end", "Which end of its row a time marks.")] = None
    slot: Annotated[Text, option("DURATION", "The length of a numbered slot.")] = None
    good_quality: Annotated[list[int] | None, option("CODE", "A quality code that is good.")] = None

    def read_options(self) -> "ReadOptions":
        """Raises InputError, naming the option, for a value that makes no sense."""
        from plantdispatch.daemon.history.options import ReadOptions
        from plantdispatch.models.base.files import validate
        from plantdispatch.models.spec.tags import FileSettings

        stated = {key: value for key in FileSettings.model_fields if (value := getattr(self, key, None))}
        for key, value in stated.items():
            try:
                validate(FileSettings, {key: value}, "")
            except InputError as error:
                raise InputError(f"--{key.replace('_', '-')}{str(error).removeprefix(f': {key}')}") from None
        return ReadOptions(
            FileSettings.model_validate(stated),
            max_gap=parsed("--max-gap", self.max_gap, _duration),
            on_change=self.on_change,
            step=parsed("--step", self.step, _duration),
            start=parsed("--from", self.start, _moment),
            end=parsed("--to", self.end, _moment),
        )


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


def parse_settings(option: str, texts: Iterable[str] | None) -> dict[str, float]:
    """`SIGNAL=VALUE` arguments as a dict. A signal that is given twice takes its last value."""
    settings = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"{option} {text}: write SIGNAL=VALUE, such as power_demand=12.5")
        try:
            settings[name] = _WORDS[value.lower()] if value.lower() in _WORDS else float(value)
        except ValueError:
            raise InputError(f"{option} {text}: {value!r} is not a number such as 12.5") from None
    return settings


def parsed(option: str, text: Text, parse: Callable[[str], Parsed]) -> Parsed | None:
    """An option's value, or None if it was not given. A ValueError becomes an error naming the option."""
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
