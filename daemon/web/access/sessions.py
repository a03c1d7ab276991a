"""Who is signed in. Sessions outlive a restart, so that a wall screen needs no keyboard after one."""

import hashlib
import logging
import secrets
import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import AwareDatetime, TypeAdapter, ValidationError

from plantdispatch.daemon.web.access.users import User

log = logging.getLogger(__name__)

# An operator's ends with a long shift, so that the next shift does not act in their name.
LIFETIMES = {"operator": timedelta(hours=13), "viewer": timedelta(days=90)}
_MOST_SESSIONS = 1000


@dataclass(frozen=True)
class _Session:
    name: str
    account: str  # a digest of role and password: changing either ends the session
    expires: AwareDatetime


_STORED = TypeAdapter(dict[str, _Session])


class Sessions:
    """The open sessions. Only digests of their tokens are stored, so reading the file lets nobody in."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._open: dict[str, _Session] = {}
        with suppress(OSError, ValidationError):
            self._open = _STORED.validate_json(path.read_bytes())

    def begin(self, name: str, user: User) -> str:
        token, now = secrets.token_urlsafe(32), datetime.now(UTC)
        with self._lock:
            live = [item for item in self._open.items() if item[1].expires > now][-_MOST_SESSIONS:]
            self._keep(
                {**dict(live), _digest(token): _Session(name, _account(user), now + LIFETIMES[user.role])}
            )
        return token

    def end(self, token: str) -> None:
        with self._lock:
            if _digest(token) in self._open:
                self._keep({key: session for key, session in self._open.items() if key != _digest(token)})

    def name_for(self, token: str, users: dict[str, User]) -> str | None:
        session = self._open.get(_digest(token))
        if session is None or session.expires <= datetime.now(UTC) or session.name not in users:
            return None
        return session.name if session.account == _account(users[session.name]) else None

    def _keep(self, sessions: dict[str, _Session]) -> None:
        self._open = sessions
        draft = self._path.with_suffix(".new")
        try:
            draft.touch(0o600)
            draft.write_bytes(_STORED.dump_json(sessions))
            draft.replace(self._path)
        except OSError as error:
            log.warning(
                "%s cannot be written (%s), so a restart will undo sign-ins", self._path, error.strerror
            )


def _account(user: User) -> str:
    return _digest(f"{user.role} {user.password_hash}")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
