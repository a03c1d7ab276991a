"""The `[notices]` table of a service file."""

import re
from dataclasses import dataclass
from datetime import time, timedelta
from pathlib import Path

from pydantic import field_validator

from plantdispatch.daemon.notices.receivers import Receiver
from plantdispatch.daemon.service.health import Severity
from plantdispatch.daemon.support.paths import secret_beside
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.files import Table, read_text
from plantdispatch.models.base.time import Duration

_MOST_RECEIVERS = 20


class NoticesTable(Table):
    urls_file: str
    """A file with one Apprise URL on each line. They hold passwords, so they are kept out of this file."""
    severity: Severity = "warning"
    """The least severity of the alarms that are sent."""
    delay: Duration = timedelta(minutes=2)
    """How long an alarm must stand, or stay clear, before it is sent."""
    summary: bool = True
    """Whether to send a summary of each day."""
    summary_at: str = "07:00"
    """When to send it, on the plant's clocks."""

    @field_validator("summary_at")
    @classmethod
    def _check_time(cls, text: str) -> str:
        if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", text):
            raise ValueError(f'{text!r} is not a time of day such as "07:00"')
        return text

    @property
    def summary_time(self) -> time:
        return time.fromisoformat(self.summary_at)

    def read(self, service_file: Path) -> "NoticeSettings":
        """Return the table with its receivers. Raises InputError, which never quotes a URL."""
        path, place = secret_beside(service_file, "notices.urls_file", self.urls_file), "notices.urls_file"
        try:
            lines = [line.strip() for line in read_text(path).splitlines()]
        except InputError as error:
            raise InputError(f"{service_file}: {place}: {error}") from None
        urls = {number: line for number, line in enumerate(lines, 1) if line and not line.startswith("#")}
        if not 1 <= len(urls) <= _MOST_RECEIVERS:
            raise InputError(
                f"{service_file}: {place}: {path} must hold 1 to {_MOST_RECEIVERS} URLs, one a line"
            )
        receivers = []
        for number, url in urls.items():
            try:
                receivers.append(Receiver(url, number))
            except ValueError as error:
                raise InputError(f"{service_file}: {place}: {path}: line {number}: {error}") from None
        return NoticeSettings(self, receivers)


@dataclass(frozen=True)
class NoticeSettings:
    table: NoticesTable
    receivers: list[Receiver]
