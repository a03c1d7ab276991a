"""Requests to stop or reload from outside the process, on POSIX systems and on Windows."""

import asyncio
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# SIGBREAK is Ctrl-Break on Windows, and what its service wrappers send.
_FROM_THE_KEYBOARD = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]


def set_on_signals(stop: asyncio.Event, reload: asyncio.Event | None = None) -> None:
    """Set `stop` on Ctrl-C, Ctrl-Break or SIGTERM, and `reload` on SIGHUP, which Windows lacks.

    Call it from a coroutine in the main thread.
    """
    loop = asyncio.get_running_loop()
    if sys.platform == "win32":

        def request_stop(*_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(stop.set)

        for number in (*_FROM_THE_KEYBOARD, signal.SIGTERM):
            signal.signal(number, request_stop)
    else:
        for number in (*_FROM_THE_KEYBOARD, signal.SIGTERM):
            loop.add_signal_handler(number, stop.set)
        if reload is not None:
            loop.add_signal_handler(signal.SIGHUP, reload.set)


def ignore_keyboard_interrupts() -> None:
    """For a worker process: a terminal sends Ctrl-C to it too, but its parent decides when it ends."""
    for number in _FROM_THE_KEYBOARD:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def interrupts_blocked() -> Iterator[None]:
    """Block SIGINT. A process started meanwhile inherits this, and so is safe from Ctrl-C while it loads.

    Windows has no such mask.
    """
    if sys.platform == "win32":
        yield
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
