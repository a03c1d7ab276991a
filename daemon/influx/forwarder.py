"""Emptying the journal's outbox into InfluxDB.

A cycle leaves the outbox only after InfluxDB has stored it. A crash in between sends it again, which
overwrites the same points.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from pydantic import ValidationError

from plantdispatch.daemon.influx.points import cycle_lines
from plantdispatch.daemon.influx.settings import InfluxSettings
from plantdispatch.daemon.influx.writer import InfluxWriter, RefusedError, UnavailableError
from plantdispatch.daemon.journal.outbox import Outbox
from plantdispatch.daemon.journal.store import CYCLE_JSON

log = logging.getLogger(__name__)

_CYCLES_PER_WRITE = 50
_POLL_SECONDS = 0.5
_LONGEST_BACKOFF_SECONDS = 10
_LONGEST_RETRY_AFTER_SECONDS = 3600
_SECONDS_TO_FINISH = 3


class Forwarder:
    def __init__(self, outbox: Outbox, writer: InfluxWriter, plant_name: str) -> None:
        self._outbox = outbox
        self._writer = writer
        self._plant_name = plant_name
        self._trouble: str | None = None
        self._backoff = _POLL_SECONDS

    def step(self) -> float:
        """Send one batch. Returns the seconds to wait before the next."""
        try:
            if batch := self._outbox.oldest(_CYCLES_PER_WRITE):
                self._send(batch)
        except UnavailableError as error:
            return self._hold_off(error)
        if self._trouble:
            log.info("InfluxDB at %s answers again; %d cycles wait", self._writer.url, self._outbox.backlog())
        self._trouble, self._backoff = None, _POLL_SECONDS
        return 0 if len(batch) == _CYCLES_PER_WRITE else _POLL_SECONDS

    def run(self, stop: threading.Event) -> None:
        with closing(self._writer):
            while not stop.wait(self._guarded_step()):
                pass
            if not self._trouble:
                self._guarded_step()

    def _guarded_step(self) -> float:
        try:
            return self.step()
        except Exception as error:  # nothing would restart this thread
            return self._hold_off(error)

    def _send(self, batch: Sequence[tuple[int, str]]) -> None:
        """A refused batch is halved until the cycles at fault stand alone."""
        try:
            cycles = [CYCLE_JSON.validate_json(record) for _, record in batch]
            self._writer.write([line for cycle in cycles for line in cycle_lines(self._plant_name, cycle)])
        except (RefusedError, ValidationError) as refusal:
            if half := len(batch) // 2:
                self._send(batch[:half])
                self._send(batch[half:])
            else:
                self._outbox.set_aside(batch[0][0], str(refusal))
                log.error("cycle %d is set aside, not stored whole in InfluxDB: %s", batch[0][0], refusal)
        else:
            self._outbox.mark_sent(number for number, _ in batch)

    def _hold_off(self, error: Exception) -> float:
        if str(error) != self._trouble:
            log.warning("cycles wait in the journal for InfluxDB at %s: %s", self._writer.url, error)
        self._trouble = str(error) or repr(error)
        self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF_SECONDS)
        asked = error.retry_after_seconds if isinstance(error, UnavailableError) else 0
        return max(self._backoff, min(asked, _LONGEST_RETRY_AFTER_SECONDS))


@contextmanager
def forwarding(outbox: Outbox, settings: InfluxSettings, plant_name: str) -> Iterator[None]:
    """Forward from a thread, so that a slow database never delays a cycle."""
    outbox.take_back_refused()  # a restart often follows the mending of their cause
    stop = threading.Event()
    forwarder = Forwarder(outbox, InfluxWriter(settings), plant_name)
    thread = threading.Thread(target=forwarder.run, args=(stop,), name="influxdb", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(_SECONDS_TO_FINISH)
