"""The choices that apply to all files of one reading."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from plantdispatch.models.spec.tags import FileSettings


@dataclass(frozen=True)
class ReadOptions:
    """How to read history files. A tag's own settings come before these."""

    settings: FileSettings = field(default_factory=FileSettings)
    max_gap: timedelta | None = None  # the longest that a value may hold
    on_change: bool | None = None  # whether values were recorded only when they changed
    step: timedelta | None = None  # average into even intervals
    start: datetime | None = None  # in the plant's zone, if it has no offset
    end: datetime | None = None  # exclusive
    partial: bool = False  # the files need not give every input, as with prices or forecasts
