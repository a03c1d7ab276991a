"""Asking a running service to reload, and hearing its answer, through files in its state folder.

Unlike a signal, this gives an answer and works on Windows. Only those who may write to the folder can ask.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from plantdispatch.models.base.errors import RunError

SECONDS_TO_BE_HEARD = 15
_SECONDS_FOR_ANSWER = 600
_POLL_SECONDS = 0.25
_ASKED, _TAKEN, _ANSWERED = ".asked", ".taken", ".answered"


def request_reload(state_dir: Path) -> str | None:
    """Return why the service refused, or None once it has reloaded. Raises RunError if it does not answer."""
    asked = state_dir / f"reload-{uuid4().hex}{_ASKED}"
    taken, answered = asked.with_suffix(_TAKEN), asked.with_suffix(_ANSWERED)
    try:
        asked.touch()
        if not _comes_true(lambda: not asked.exists(), SECONDS_TO_BE_HEARD):
            raise RunError(f"{state_dir}: no service is running on this state folder")
        if not _comes_true(answered.exists, _SECONDS_FOR_ANSWER):
            raise RunError(f"{state_dir}: the service took the request, but has not answered; see its log")
        answer = answered.read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        raise RunError(f"{state_dir}: the service cannot be asked through it: {error.strerror}") from None
    finally:
        for path in (asked, taken, answered):
            with suppress(OSError):
                path.unlink()
    if not answer:
        raise RunError(f"{state_dir}: the service could not write its answer; see its log")
    return answer.removeprefix("-") if answer.startswith("-") else None


async def answer_requests(state_dir: Path, reload: Callable[[], Awaitable[str | None]]) -> None:
    """Until cancelled, answer each request with `reload`, which returns its refusal if it has one."""
    while True:
        for taken in await asyncio.to_thread(_take, state_dir):
            await asyncio.to_thread(_answer, taken, await reload())
        await asyncio.sleep(_POLL_SECONDS)


def _take(state_dir: Path) -> list[Path]:
    with suppress(OSError):
        return [asked.replace(asked.with_suffix(_TAKEN)) for asked in state_dir.glob(f"reload-*{_ASKED}")]
    return []


def _answer(taken: Path, refusal: str | None) -> None:
    with suppress(OSError):
        taken.unlink()  # it may belong to another user
        taken.write_text(f"-{refusal}" if refusal else "+", encoding="utf-8", errors="replace")
    with suppress(OSError):
        taken.replace(taken.with_suffix(_ANSWERED))


def _comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS / 2)
    return True
