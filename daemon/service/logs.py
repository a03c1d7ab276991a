"""The log on standard error, in the form that suits where it goes."""

import logging
import os
import re
import sys
from contextlib import suppress

_SYSLOG_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}


class _Lines(logging.Formatter):
    """Every line carries its level, so that text from a server or a file cannot pose as another entry."""

    def __init__(self, *, to_journald: bool) -> None:
        super().__init__()
        self._to_journald = to_journald

    def format(self, record: logging.LogRecord) -> str:
        if self._to_journald:  # which adds the time, and reads the level from this prefix
            prefix = f"<{_SYSLOG_PRIORITIES.get(record.levelno, 7)}>"
        else:
            prefix = f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname} "
        lines = super().format(record).splitlines()
        return "\n".join(prefix + re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(to_journald=_goes_to_journald()))
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("plantdispatch").setLevel(logging.INFO)
    silence_asyncua()


def silence_asyncua() -> None:
    """Turn off asyncua's log, which gives a traceback for failures that are reported in plain words."""
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


def _goes_to_journald() -> bool:
    """Whether standard error is the stream that JOURNAL_STREAM names. The variable may be inherited."""
    with suppress(OSError, ValueError):
        stream = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False
