"""Telling systemd that the service is ready, and that it still works. Without systemd this does nothing."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable

log = logging.getLogger(__name__)

_PINGS_PER_WATCHDOG = 3


def notify(message: str) -> None:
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
