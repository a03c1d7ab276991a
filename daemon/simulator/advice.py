"""Where the simulated operators read advice: the dashboard's API or, if that needs a sign-in, the journal."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Self

from pydantic import BaseModel, FiniteFloat, ValidationError

from plantdispatch.daemon.app.settings import read_service_file
from plantdispatch.daemon.journal.cycles.table import read_cycles
from plantdispatch.daemon.journal.database import JournalError
from plantdispatch.daemon.journal.file.opening import existing_journal
from plantdispatch.daemon.journal.logs.actions import ActionLog
from plantdispatch.daemon.support.addresses import Address
from plantdispatch.daemon.support.clock import Clock
from plantdispatch.daemon.support.paths import beside
from plantdispatch.models.advice.results import Move
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import MINUTE, span_ms
from plantdispatch.models.cycle.actions import Action

_SECONDS_TO_ANSWER = 2
_FRESH_INTERVALS = 3


@dataclass(frozen=True)
class Advice:
    values: dict[str, float] = field(default_factory=dict)  # empty while there is no advice
    accepted: dict[int, Move] = field(default_factory=dict)  # by the id of the acceptance
    obstacle: str | None = None  # why it cannot be read, where the user can mend that

    @classmethod
    def of(cls, values: dict[str, float], moves: Sequence[Move], actions: Sequence[Action]) -> Self:
        by_id = {move.id: move for move in moves}
        return cls(
            values, {a.id: by_id[a.subject] for a in actions if a.kind == "accept" and a.subject in by_id}
        )


class JournalAdvice:
    """Reads the journal of the service that a service file describes. It needs no password."""

    def __init__(self, service_file: Path) -> None:
        file = read_service_file(service_file)
        self._state_dir = beside(service_file, "state_dir", file.state_dir)
        self._fresh_for = _FRESH_INTERVALS * file.interval + MINUTE  # a slow solve is stamped at its start

    def __str__(self) -> str:
        return f"the journal in {self._state_dir}"

    def read(self) -> Advice:
        now = datetime.now(UTC)
        with suppress(InputError, JournalError), closing(existing_journal(self._state_dir)) as journal:
            cycles = list(read_cycles(journal, *span_ms(now - self._fresh_for, None)))
            if cycles and (solution := cycles[-1].solution):
                moves = [move for cycle in cycles for move in cycle.moves]
                return Advice.of(solution.values, moves, ActionLog(journal, Clock()).in_force(now))
        return Advice()


class _State(BaseModel):
    values: dict[str, FiniteFloat]


class _Live(BaseModel):
    state: _State
    moves: list[Move]
    actions: list[Action]


class DashboardAdvice:
    """Reads the dashboard's API or, if it cannot, the journal of a service file beside `plant_file`."""

    def __init__(self, address: Address, plant_file: Path | None = None) -> None:
        self._address, self._plant_file = address, plant_file

    def __str__(self) -> str:
        return f"http://{self._address}"

    def read(self) -> Advice:
        host, port = self._address.host, self._address.port
        try:
            with closing(HTTPConnection(host, port, timeout=_SECONDS_TO_ANSWER)) as connection:
                connection.request("GET", "/api/v1/live")
                response = connection.getresponse()
                if response.status == HTTPStatus.UNAUTHORIZED:
                    return self._from_journal("asks for a sign-in")
                if response.status == HTTPStatus.BAD_REQUEST:
                    return self._from_journal("refuses this host name")
                live = _Live.model_validate_json(response.read())
        except (ConnectionResetError, HTTPException):  # as from a server that speaks only TLS
            return self._from_journal("does not answer plain HTTP")
        except (OSError, ValidationError):
            return Advice()
        return Advice.of(live.state.values, live.moves, live.actions)

    def _from_journal(self, cause: str) -> Advice:
        if service_file := self._plant_file and _service_beside(self._plant_file, self._address.port):
            return JournalAdvice(service_file).read()
        return Advice(obstacle=f"the dashboard {cause}; give simulate the service file, not the plant file")


def _service_beside(plant_file: Path, port: int) -> Path | None:
    """The service file in the plant file's folder that names it, and has its dashboard on `port`."""
    for path in sorted(plant_file.parent.glob("*.toml")):
        with suppress(InputError, OSError):
            file = read_service_file(path)
            if beside(path, "plant", file.plant).samefile(plant_file) and file.dashboard.address.port == port:
                return path
    return None


AdviceSource = JournalAdvice | DashboardAdvice
