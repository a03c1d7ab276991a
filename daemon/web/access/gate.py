"""Authentication: which user sent a request."""

import base64
import hmac
import logging
import secrets
import threading
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from fastapi import HTTPException, Request

from plantdispatch.daemon.web.access.sessions import Sessions
from plantdispatch.daemon.web.access.users import Role, User, hash_password, matches, read_users
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.models.base.errors import InputError

log = logging.getLogger(__name__)

_FAILURES_A_MINUTE_FOR_A_NAME = 5
_FAILURES_A_MINUTE = 30


@dataclass(frozen=True)
class Visitor:
    name: str | None  # None where there is no users file: operators then give a name with each action
    role: Role


class Gate:
    """Checks cookies and passwords against the users file, which is read again whenever it changes."""

    def __init__(self, settings: DashboardSettings, state_dir: Path) -> None:
        self.sessions = Sessions(state_dir / "sessions.json")
        self.cookie = f"plantdispatch-{settings.address.port}"  # a host's cookies go to all its ports
        self.encrypted = bool(settings.certificate) or settings.behind_proxy
        self._file = Path(str(settings.users_file))
        self._read: tuple[object, dict[str, User]] = (None, {})
        self._decoy = hash_password(secrets.token_hex())  # so that an unknown name takes as long to refuse
        self._key = secrets.token_bytes()
        self._proven: set[bytes] = set()  # scripts send their password each time, and scrypt is slow
        self._failures: deque[tuple[float, str, str]] = deque(maxlen=1000)
        self._one_at_a_time = threading.Lock()

    def visitor(self, request: Request) -> Visitor | None:
        users = self._users()
        if name := self.sessions.name_for(request.cookies.get(self.cookie, ""), users):
            return Visitor(name, users[name].role)
        if (credentials := _basic_credentials(request)) and (user := self.check(request, *credentials)):
            return Visitor(credentials[0], user.role)
        return None

    def check(self, request: Request, name: str, password: str) -> User | None:
        """Return the user if the password is theirs. Raises HTTP 429 after too many wrong ones."""
        user, client = self._users().get(name), request.client.host if request.client else ""
        hashed = user.password_hash if user else self._decoy
        proof = hmac.digest(self._key, f"{hashed} {password}".encode(errors="surrogatepass"), "sha256")
        self._refuse_guessing(client, name)
        if proof in self._proven:
            return user
        with self._one_at_a_time:
            self._refuse_guessing(client, name)
            if user is not None and matches(password, hashed):
                self._proven.add(proof)
                return user
            if user is None:
                matches(password, hashed)
            self._failures.append((time.monotonic(), client, name))
        log.warning("a sign-in from %s failed", client)
        return None

    def _refuse_guessing(self, client: str, name: str) -> None:
        since = time.monotonic() - 60
        names = [tried for at, source, tried in self._failures.copy() if at > since and source == client]
        if len(names) >= _FAILURES_A_MINUTE or names.count(name) >= _FAILURES_A_MINUTE_FOR_A_NAME:
            raise HTTPException(429, "too many wrong passwords; wait a minute", {"Retry-After": "60"})

    def _users(self) -> dict[str, User]:
        try:
            status = self._file.stat()
            stamp: object = (status.st_ino, status.st_ctime_ns, status.st_size)
        except OSError:
            stamp = "missing"
        if stamp != self._read[0]:
            try:
                self._read = (stamp, read_users(self._file))
            except InputError as error:
                log.error("nobody can sign in: %s", error)
                self._read = (stamp, {})
        return self._read[1]


def _basic_credentials(request: Request) -> tuple[str, str] | None:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    try:
        name, _, password = base64.b64decode(encoded, validate=True).decode().partition(":")
    except ValueError:
        return None
    return (name, password) if scheme.lower() == "basic" else None
