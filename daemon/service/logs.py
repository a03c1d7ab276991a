"""What the service tells its supervisor: the log on standard error, and systemd's notifications."""

import asyncio
import logging
import os
import re
import socket
import sys
from collections.abc import Callable
from contextlib import suppress

_SYSLOG_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
log = logging.getLogger(__name__)

_PINGS_PER_WATCHDOG = 3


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


def notify(message: str) -> None:
    """Send systemd a notification, such as "READY=1". Without systemd this does nothing."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    abstract = address.startswith("@")
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(message.encode(), socket.MSG_DONTWAIT, f"\0{address[1:]}" if abstract else address)
    except OSError as error:
        log.warning("systemd cannot be notified: %s", error)


async def feed_watchdog(working: Callable[[], bool]) -> None:
    """Ping for as long as `working` is true, so that one WatchdogSec suits any interval."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    while microseconds.isdecimal() and int(microseconds):
        if working():
            notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 1e6 / _PINGS_PER_WATCHDOG)
