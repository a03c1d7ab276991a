"""Emptying the journal's outbox into InfluxDB.

A cycle leaves the outbox only after InfluxDB has stored it. A crash in between sends it again, which
overwrites the same points.
"""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from plantdispatch.daemon.influx.client import (
    InfluxClient,
    RefusedError,
    SlowError,
    TooLargeError,
    TooOldError,
    UnavailableError,
)
from plantdispatch.daemon.influx.points import cycle_lines
from plantdispatch.daemon.influx.settings import InfluxSettings
from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.outbox import Unsent
from plantdispatch.daemon.journal.store import Journal

SOURCE = "influxdb"
_TOO_OLD = "some cycles are older than InfluxDB keeps"
_MOST_LINES = 5000  # to a request, as InfluxDB recommends
_MOST_CYCLES = 200
_LEAST_LINES_WHEN_SLOW = 100
_LONGEST_TIMEOUT_SECONDS = 120
_POLL_SECONDS = 0.5
_LONGEST_BACKOFF_SECONDS = 10
_LONGEST_RETRY_AFTER_SECONDS = 3600
_SECONDS_TO_FINISH = 3

_Batch = Sequence[tuple[Unsent, list[str]]]


class Forwarder:
    def __init__(self, journal: Journal, client: InfluxClient, plant_name: str) -> None:
        self.plant_name = plant_name
        self._outbox, self._events = journal.outbox, journal.events
        self._clock = journal.clock
        self._client = client
        self._usual_timeout = client.timeout_seconds
        self._backoff = _POLL_SECONDS
        self._lines_that_fit = _MOST_LINES
        self._lines_in_time = _MOST_LINES
        self._lines_per_cycle = _MOST_LINES
        self._to_offer_again: list[int] | None = None
        self._refusals_reported: set[str] = set()

    def step(self) -> float:
        """Send one batch. Returns the seconds to wait before the next."""
        try:
            sent = self._send_next()
        except (UnavailableError, JournalError) as error:
            return self._hold_off(error)
        if not sent:
            self._lines_in_time, self._client.timeout_seconds = _MOST_LINES, self._usual_timeout
            self._outbox.trouble = None
        elif self._outbox.trouble:
            self._outbox.trouble = None
            self._events.announce("info", SOURCE, f"InfluxDB at {self._client.table.url} takes cycles again")
        self._backoff = _POLL_SECONDS
        return 0 if sent else _POLL_SECONDS

    def run(self, stop: threading.Event) -> None:
        with closing(self._client):
            while not stop.wait(self._guarded_step()):
                pass
            if not self._outbox.trouble:
                self._guarded_step()

    def _guarded_step(self) -> float:
        try:
            return self.step()
        except Exception as error:  # nothing would restart this thread
            return self._hold_off(error)

    def _send_next(self) -> bool:
        """Those refused before this start are offered again when no other waits: things may be mended."""
        if self._to_offer_again is None:
            self._to_offer_again = self._outbox.refused()
        most = min(max(self._most_lines // self._lines_per_cycle, 1), _MOST_CYCLES)
        if not (cycles := self._outbox.oldest(most)):
            if again := self._to_offer_again[:most]:
                self._outbox.take_back(again)
                del self._to_offer_again[:most]
            return bool(again)
        if damaged := [unsent for unsent in cycles if not unsent.cycle]:
            self._set_aside(damaged, "its record in the journal is damaged")
        if batch := [
            (unsent, cycle_lines(self.plant_name, unsent.cycle, unsent.counted_hours))
            for unsent in cycles
            if unsent.cycle
        ]:
            self._lines_per_cycle = max(len(lines) for _, lines in batch)
            self._send(batch)
        return True

    def _send(self, batch: _Batch) -> None:
        """A refused batch is halved until the cycles at fault stand alone."""
        if not (refusal := self._write([line for _, lines in batch for line in lines])):
            self._outbox.mark_sent(unsent for unsent, _ in batch)
        elif isinstance(refusal, TooOldError) and self._are_all_too_old(batch):
            self._let_go([unsent for unsent, _ in batch], str(refusal))
        elif half := len(batch) // 2:
            self._send(batch[:half])
            self._send(batch[half:])
        else:
            ((unsent, lines),) = batch
            # Some servers store nothing of a refused request, so each measurement gets a chance alone.
            self._write(lines[:1])
            self._write(lines[1:])
            self._set_aside([unsent], str(refusal))

    def _are_all_too_old(self, batch: _Batch) -> bool:
        """Whether the newest is. Some servers refuse a time far ahead in the same words."""
        newest, lines = max(batch, key=lambda entry: entry[0].time)
        return newest.time < self._clock.now() and isinstance(self._write(lines[:1]), TooOldError)

    def _let_go(self, cycles: list[Unsent], refusal: str) -> None:
        """Take cycles that will never be young enough out of the queue for good."""
        self._outbox.mark_sent(cycles)
        if _TOO_OLD not in self._refusals_reported:
            self._refusals_reported.add(_TOO_OLD)
            self._events.announce("info", SOURCE, f"{_TOO_OLD}, and stay in the journal alone: {refusal}")

    def _write(self, lines: Sequence[str]) -> RefusedError | None:
        """In requests as large as the server takes. Returns a refusal, if there was one."""
        refusal = None
        while part := lines[: self._most_lines]:
            try:
                self._client.write(part)
            except RefusedError as error:
                if isinstance(error, TooLargeError) and len(part) > 1:
                    self._lines_that_fit = len(part) // 2
                    continue
                if isinstance(error, TooLargeError):  # that one line says nothing of the usual size
                    self._lines_that_fit = _MOST_LINES
                refusal = refusal or error
            lines = lines[len(part) :]
        return refusal

    @property
    def _most_lines(self) -> int:
        return min(self._lines_that_fit, self._lines_in_time)

    def _set_aside(self, cycles: list[Unsent], refusal: str) -> None:
        self._outbox.set_aside(cycles, refusal)
        if (cause := _gist(refusal)) not in self._refusals_reported:
            self._refusals_reported.add(cause)
            self._events.announce(
                "error",
                SOURCE,
                f"the cycle of {cycles[0].time:%Y-%m-%dT%H:%M:%SZ} is not stored whole in InfluxDB; "
                f"it is set aside, as any like it will be: {refusal}",
            )

    def _hold_off(self, error: Exception) -> float:
        trouble = str(error) or repr(error)
        if isinstance(error, SlowError):  # or a thin line would never carry the backlog
            self._lines_in_time = max(self._lines_in_time // 2, _LEAST_LINES_WHEN_SLOW)
            self._client.timeout_seconds = min(2 * self._client.timeout_seconds, _LONGEST_TIMEOUT_SECONDS)
        # The journal reports its own faults.
        if _gist(trouble) != _gist(self._outbox.trouble or "") and not isinstance(error, JournalError):
            url = self._client.table.url
            self._events.announce(
                "warning", SOURCE, f"cycles wait in the journal for InfluxDB at {url}: {trouble}"
            )
        self._outbox.trouble = trouble
        self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF_SECONDS)
        asked = error.retry_after_seconds if isinstance(error, UnavailableError) else 0
        return max(self._backoff, min(asked, _LONGEST_RETRY_AFTER_SECONDS))


def _gist(message: str) -> str:
    """Return the message without its numbers, which change from one try to the next."""
    return re.sub(r"\d+", "", message)


@contextmanager
def forwarding(journal: Journal, settings: InfluxSettings, plant_name: str) -> Iterator[Forwarder]:
    """Forward from a thread, so that a slow database never delays a cycle."""
    stop = threading.Event()
    forwarder = Forwarder(journal, InfluxClient(settings), plant_name)
    thread = threading.Thread(target=forwarder.run, args=(stop,), name="influxdb", daemon=True)
    thread.start()
    try:
        yield forwarder
    finally:
        stop.set()
        thread.join(_SECONDS_TO_FINISH)
