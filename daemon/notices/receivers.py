"""Sending one notice to one receiver through Apprise. No message or log line holds any part of its URL."""

import inspect
import logging
import re
import threading
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import unquote

_LONGEST_CAUSE = 200


@dataclass(frozen=True)
class Notice:
    title: str
    body: str  # plain text
    kind: Literal["info", "success", "warning", "failure"]


class _Complaints(logging.Handler):
    """Keeps the last warning of each thread. Apprise tells why it failed only in its log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.own = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        self.own.text = record.getMessage()


_COMPLAINTS = _Complaints()


class Receiver:
    """Raises ValueError for a URL that Apprise cannot use. `line` is its place in the file of URLs."""

    def __init__(self, url: str, line: int) -> None:
        import apprise  # only a service that sends notices pays for loading it

        for name in ("apprise", "urllib3"):  # both may quote an address
            logger = logging.getLogger(name)
            logger.propagate = False
            logger.setLevel(logging.WARNING)
            logger.addHandler(_COMPLAINTS)
        # With a deadline of its own, Apprise 2 sends from a pool that hung receivers would use up.
        has_deadline = "service_timeout" in inspect.signature(apprise.AppriseAsset).parameters
        options: dict[str, Any] = {"service_timeout": 0} if has_deadline else {}
        asset = apprise.AppriseAsset(app_id="plantdispatch", async_mode=False, **options)
        self._apprise = apprise.Apprise(asset=asset)
        if re.search(r"\s", url) or not (service := apprise.Apprise.instantiate(url, asset)):
            raise ValueError(
                "Apprise cannot use this URL; write one such as mailtos://USER:PASSWORD@HOST?to=ADDRESS or "
                "jsons://HOST/PATH, with a space as %20"
            )
        self._apprise.add(service)
        self.name = f"the receiver on line {line} ({service.service_name})"
        pieces = set(filter(None, re.split(r"[:/@?&=,]", url.partition("://")[2])))
        hidden = sorted({*pieces, *map(unquote, pieces)}, key=len, reverse=True)
        self._secrets = re.compile(rf"(?<![A-Za-z0-9])(?:{'|'.join(map(re.escape, hidden))})(?![A-Za-z0-9])")

    def send(self, notice: Notice) -> str | None:
        """Return why the notice was not taken, or None if it was. It blocks meanwhile."""
        from apprise import NotifyFormat, NotifyType

        _COMPLAINTS.own.text = "it gave no reason"
        title, kind = " ".join(notice.title.split()), NotifyType(notice.kind)
        try:
            if self._apprise.notify(notice.body, title, kind, body_format=NotifyFormat.TEXT):
                return None
        except Exception as error:  # a plug-in may fail in any way
            return type(error).__name__
        return self._secrets.sub("***", " ".join(_COMPLAINTS.own.text.split()))[:_LONGEST_CAUSE]
