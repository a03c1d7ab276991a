"""Owning a state folder, and looking after its journal from a thread: repair, catching up and retention."""

import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.file.repair import repair
from plantdispatch.daemon.journal.retention import prune
from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.daemon.support.clock import Clock
from plantdispatch.models.base.errors import RunError

log = logging.getLogger(__name__)

SOURCE = "journal"
_POLL_SECONDS = 0.5
_SECONDS_BETWEEN_PRUNINGS = 3600
_SECONDS_BETWEEN_REPAIRS = 60
_SECONDS_FOR_FIRST_REPAIR = 15
_SECONDS_TO_FINISH = 3
_LITTLE_SPACE_BYTES = 200_000_000


class Upkeep:
    def __init__(
        self,
        journal: Journal,
        settings: JournalSettings,
        *,
        forwarded: bool,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._journal, self._settings, self._forwarded, self._clock = journal, settings, forwarded, clock
        self._announce = journal.events.announce
        self._next_pruning = self._next_repair = clock()
        self._trouble: str | None = None
        self._lost = 0
        self._short_of_space = False

    def step(self) -> None:
        if self._journal.database.damage and self._clock() >= self._next_repair:
            self._report()
            self._repair()
        self._journal.buffer.catch_up()
        with suppress(JournalError):
            self._journal.recall()
        self._report()
        if self._clock() >= self._next_pruning:
            self._next_pruning = self._clock() + _SECONDS_BETWEEN_PRUNINGS
            self._prune()
            self._check_space()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self.step()
            except Exception:  # nothing would restart this thread
                log.exception("the journal's upkeep failed")
                stop.wait(_SECONDS_BETWEEN_REPAIRS)
            stop.wait(_POLL_SECONDS)

    def _repair(self) -> None:
        try:
            done = repair(self._journal.database, self._journal.make_up_for)
        except JournalError as error:
            self._next_repair = self._clock() + _SECONDS_BETWEEN_REPAIRS
            log.error("%s", error)
            return
        lost = f"rows were lost from: {', '.join(done.losses)}" if done.losses else "no row was lost"
        if done.kept_as:
            text = f"the journal was rebuilt with {done.cycles:,} cycles; {lost}; see {done.kept_as.name}"
        else:
            text = "a new journal has been begun; restore a backup to have the earlier cycles"
        self._announce("error" if done.losses or not done.kept_as else "warning", SOURCE, text)

    def _report(self) -> None:
        buffer = self._journal.buffer
        trouble = buffer.trouble or self._journal.database.damage
        if trouble and not self._trouble:
            self._announce("error", SOURCE, f"records wait in memory: {trouble}")
        elif self._trouble and not trouble:
            self._announce("info", SOURCE, "the journal is being written again")
        self._trouble = trouble
        if buffer.lost > self._lost and not trouble:
            self._announce("error", SOURCE, f"{buffer.lost - self._lost:,} records never reached the journal")
            self._lost = buffer.lost

    def _prune(self) -> None:
        with suppress(JournalError):  # the next commit meets the same fault, and reports it
            for event in prune(self._journal, self._settings, datetime.now(UTC), forwarded=self._forwarded):
                log.error("%s", event.text)

    def _check_space(self) -> None:
        folder = self._journal.database.path.parent
        with suppress(OSError):
            free = shutil.disk_usage(folder).free
            if free < _LITTLE_SPACE_BYTES and not self._short_of_space:
                text = f"only {free / 1e6:.0f} MB are free for the journal; see journal.keep_cycles"
                self._announce("warning", SOURCE, text)
            self._short_of_space = free < _LITTLE_SPACE_BYTES


@contextmanager
def owned_journal(
    state_dir: Path,
    settings: JournalSettings | None = None,
    *,
    forwarded: bool = False,
    clock: Clock | None = None,
) -> Iterator[Journal]:
    """Give the folder's journal, made if need be, and look after it. `forwarded`: it feeds InfluxDB.

    A file found damaged gets a little time to be rebuilt, so that the service can start from its state.
    """
    with _locked(state_dir), closing(Journal(state_dir, clock)) as journal:
        stop, upkeep = threading.Event(), Upkeep(journal, settings or JournalSettings(), forwarded=forwarded)
        thread = threading.Thread(target=upkeep.run, args=(stop,), name="journal", daemon=True)
        thread.start()
        try:
            deadline = time.monotonic() + _SECONDS_FOR_FIRST_REPAIR
            while journal.database.damage and time.monotonic() < deadline:
                time.sleep(0.05)
            with suppress(JournalError):  # upkeep tries again, and advice is withheld meanwhile
                journal.recall()
            yield journal
        finally:
            stop.set()
            thread.join(_SECONDS_TO_FINISH)


@contextmanager
def _locked(state_dir: Path) -> Iterator[None]:
    """Hold the folder against other services. The lock ends with the process."""
    with ExitStack() as held:
        try:
            state_dir.mkdir(parents=True, exist_ok=True)
            _lock(state_dir, held)
        except BlockingIOError:
            remedy = "stop it, or choose another state_dir"
            raise RunError(
                f"{state_dir}: another service is already using this state folder; {remedy}"
            ) from None
        except OSError as error:
            cause = f"{error.strerror}; it must be writable, and on a local disk"
            raise RunError(f"{state_dir}: the state folder cannot be written: {cause}") from None
        yield


def _lock(state_dir: Path, held: ExitStack) -> None:
    """Raises BlockingIOError if another process has the lock. It needs no disk space."""
    if sys.platform == "win32":  # which cannot lock a folder
        import msvcrt

        file = held.enter_context((state_dir / "lock").open("ab"))
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        held.callback(os.close, folder := os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY))
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
