"""What the service tells its supervisor: the log on standard error, and systemd's notifications."""

import asyncio
import logging
import os
import re
import socket
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

_SYSLOG_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
log = logging.getLogger(__name__)

_PINGS_PER_WATCHDOG = 3
MOST_ALIKE, MOST_LINES = 20, 300  # warnings and errors in a minute
_LENGTH_OF_GIST = 200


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


class RepeatLimit(logging.Filter):
    """Lets through only so many like warnings or errors in a minute, and then says how many it left out."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock, self._minute_began = clock, clock()
        self._seen: Counter[str] = Counter()
        self._passed = self._left_out = 0
        self._lock = threading.Lock()

    def filter(self, record: logging.LogRecord) -> bool:
        with self._lock:
            if self._clock() - self._minute_began >= 60:
                if self._left_out:
                    note = f"{self._left_out:,} repeated lines were left out before this one"
                    record.msg, record.args = f"{record.getMessage()} ({note})", ()
                self._minute_began, self._seen, self._passed, self._left_out = self._clock(), Counter(), 0, 0
            if record.levelno < logging.WARNING:
                return True
            gist = re.sub(r"0x[0-9a-f]+|\d+", "", record.getMessage()[:_LENGTH_OF_GIST])
            if self._passed >= MOST_LINES or self._seen[gist] >= MOST_ALIKE:
                self._left_out += 1
                return False
            self._seen[gist] += 1
            self._passed += 1
            return True


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(to_journald=_goes_to_journald()))
    handler.addFilter(RepeatLimit())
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
    if sys.platform == "win32" or not (address := os.environ.get("NOTIFY_SOCKET")):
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
