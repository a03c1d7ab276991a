"""Delivering notices in order from a thread, so that a dead receiver delays no cycle and no other."""

import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace

from plantdispatch.daemon.notices.receivers import Notice, Receiver

MOST_WAITING = 50
FIRST_PAUSE_SECONDS = 5.0
_LONGEST_PAUSE_SECONDS = 300.0


class Courier:
    """Tries each notice until it is taken. If too many wait, the oldest are dropped and the next says so."""

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self.trouble: str | None = None  # why the last try failed
        self._waiting: deque[Notice] = deque()
        self._dropped = 0
        self._changed = threading.Condition()
        self._closing = threading.Event()
        threading.Thread(target=self._run, name="notices", daemon=True).start()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def post(self, notice: Notice) -> None:
        with self._changed:
            self._waiting.append(notice)
            if len(self._waiting) > MOST_WAITING:
                self._waiting.popleft()
                self._dropped += 1
            self._changed.notify()

    def close(self) -> None:
        """End the thread, without waiting for a try that is under way."""
        with self._changed:
            self._closing.set()
            self._changed.notify()

    def _run(self) -> None:
        pause = FIRST_PAUSE_SECONDS
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing.is_set())
                if self._closing.is_set():
                    return
                notice, dropped = self._waiting[0], self._dropped
            note = f"\n\n{dropped} earlier notices could not be delivered." if dropped else ""
            self.trouble = self.receiver.send(replace(notice, body=notice.body + note))
            if self.trouble:
                self._closing.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
                continue
            with self._changed, suppress(ValueError):
                pause, self._dropped = FIRST_PAUSE_SECONDS, self._dropped - dropped
                self._waiting.remove(notice)
