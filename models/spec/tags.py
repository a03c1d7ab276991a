"""Where a signal is read from, and what its raw values mean."""

import codecs
import re
from collections.abc import Mapping
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table
from plantdispatch.models.base.time import Duration
from plantdispatch.models.spec.amounts import AmountField
from plantdispatch.models.spec.fields import Identifier, Labelled

_NODE = re.compile(r"(nsu=[^;]+;|ns=\d+;)?(i=\d+|[sgb]=.+)")
_FIXED_ZONE = re.compile(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?")

_BACKUP = ":backup"
_OF_THE_SIGNAL = ("backup", "hold", "fallback", "smooth")

DateOrder = Literal["dmy", "mdy", "ymd"]


def is_node(text: str) -> bool:
    return bool(_NODE.fullmatch(text))


def _checked_node(node: str) -> str:
    if not is_node(node):
        raise ValueError(f'{node!r} is not an OPC UA node; write "nsu=URI;s=ID" or "ns=2;s=ID"')
    return node


Node = Annotated[str, AfterValidator(_checked_node)]


def parse_zone(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as UTC-6. Raises ValueError with the remedy."""
    if fixed := _FIXED_ZONE.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    if name != "UTC" and name not in (known := available_timezones()):
        raise ValueError(f"'{name}' is no IANA time zone or offset like UTC-6; {suggestion(name, known)}")
    return ZoneInfo(name)


class FileSettings(Table):
    """What a history file does not say of itself. Whatever is left out is detected."""

    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    stamp: Literal["start", "end"] | None = None
    slot: Duration | None = None
    good_quality: list[int] | None = None

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"'{name}' is not an encoding; try utf-8, utf-16, cp1252 or cp932") from None
        return name and codecs.lookup(name).name

    @field_validator("slot", "max_gap", "frozen_after", "hold", "smooth", check_fields=False)
    @classmethod
    def _check_length(cls, span: timedelta | None) -> timedelta | None:
        if span is not None and span < timedelta(seconds=1):
            raise ValueError("must be 1s or more")
        return span

    def stated(self) -> dict[str, object]:
        return {key: value for key in FileSettings.model_fields if (value := getattr(self, key)) is not None}


class Tag(FileSettings):
    node: Node | None = None
    column: str | None = None
    row: str | list[str] | None = None
    """In a file with several rows for each time, the text that the wanted rows hold, or HEADER=text."""
    file: str | None = None  # a name or a pattern; the inherited settings describe this file
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None  # of the value after scale and offset
    counter: bool = False
    rollover: float | None = Field(None, gt=0)
    resets_to_zero: bool = False
    per_row: bool = False
    """In files, each value is the amount of its row, such as the kWh of a quarter hour."""
    missing: list[float] | None = None
    """The numbers that stand for no value in files. Without it, usual codes such as -9999 are detected."""
    on_change: bool | None = None
    max_gap: Duration | None = None
    frozen_after: Duration | None = None  # live only: a value unchanged for longer is a fault
    backup: "Tag | None" = None
    hold: Duration | None = None
    fallback: float | None = None
    smooth: Duration | None = None  # the time constant of a first-order filter

    @property
    def rows(self) -> tuple[str, ...]:
        return (self.row,) if isinstance(self.row, str) else tuple(self.row or ())

    @property
    def is_scaled(self) -> bool:
        return bool(self.model_fields_set & {"scale", "offset"})

    @field_validator("row", mode="before")
    @classmethod
    def _check_row(cls, row: object) -> object:
        texts = row if isinstance(row, list) else [row]
        if row is not None and not (texts and all(isinstance(text, str) and text.strip() for text in texts)):
            raise ValueError('must be text in quotes, or a list such as ["EAST HUB", "type=LMP"]')
        return row

    on_above: float | None = None
    """A `.on` or `.available` signal is 1 where the reading, after scale and offset, is above this."""
    formula: AmountField | None = None
    """Calculates the signal from its `parts` and from other signals, in place of a node or a column."""
    parts: "dict[Identifier, TagPart]" = Field(default_factory=dict)
    """The tags that only the formula reads, by the names that it calls them."""

    @model_validator(mode="after")
    def _check_calculation(self) -> Self:
        if self.parts and self.formula is None:
            raise ValueError("parts are read by a formula; add one")
        allowed = {"formula", "parts", "on_above", *_OF_THE_SIGNAL}
        if self.formula and (stray := self.model_fields_set - allowed):
            raise ValueError(f"{min(stray)} describes a source; give it to one of the formula's parts")
        if any(inner and inner.formula for inner in (self.backup, *self.parts.values())):
            raise ValueError("a backup or a part cannot have a formula; give it an input of its own")
        return self

    @field_validator("backup", mode="before")
    @classmethod
    def _read_bare_node(cls, backup: object) -> object:
        return {"node": backup} if isinstance(backup, str) else backup

    @field_validator("backup")
    @classmethod
    def _check_backup(cls, backup: "Tag | None") -> "Tag | None":
        if backup and not (backup.node or backup.column or backup.row):
            raise ValueError("needs a node or a column")
        if backup and (stray := [key for key in _OF_THE_SIGNAL if getattr(backup, key) is not None]):
            raise ValueError(f"{stray[0]} belongs to the tag itself, not to its backup")
        return backup

    @model_validator(mode="after")
    def _check_companions(self) -> Self:
        if self.file is None and (settings := self.stated()):
            raise ValueError(f'{min(settings)} describes a file; add file = "NAME", or "*" for every file')
        if not self.counter and (self.rollover or self.resets_to_zero):
            raise ValueError("rollover and resets_to_zero describe a counter; add counter = true")
        if self.rollover and self.resets_to_zero:
            raise ValueError("a fall in the count is one or the other; give rollover or resets_to_zero")
        if self.counter and self.per_row:
            raise ValueError("a value is a running total or one row's amount; give counter or per_row")
        if self.scale == 0:
            raise ValueError("scale = 0 would erase every reading")
        return self


class TagPart(Tag, Labelled):
    """A tag that a formula reads. It becomes the input SIGNAL_PART, in its own `unit`."""

    default: float | None = None
    """Its usual value, for the simulator and for `solve`."""
    min: float | None = None
    """The lowest believable reading."""
    max: float | None = None
    """The highest believable reading."""


def backup_key(signal: str) -> str:
    """The name under which a backup's reading travels in a snapshot. No signal can have it."""
    return signal + _BACKUP


def signal_of(key: str) -> str:
    return key.removesuffix(_BACKUP)


def with_backups(tags: Mapping[str, Tag]) -> dict[str, Tag]:
    """Everything there is to read: each tag by its signal, and each backup by its key."""
    return {**tags, **{backup_key(signal): tag.backup for signal, tag in tags.items() if tag.backup}}
