"""Giving heavy queries of the journal their turn, so that they starve neither the cycle nor an operator."""

import asyncio

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEAVY = ("/api/v1/trends", "/api/v1/savings", "/api/v1/statement")
MOST_WAITING = 24


class OneQueryAtATime:
    """ASGI middleware. A reply gives up its turn while each part is sent, as the client may be slow."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].startswith(_HEAVY):
            await self._app(scope, receive, send)
        elif self._waiting >= MOST_WAITING:
            busy = {"detail": "many other queries of the journal are waiting; try again shortly"}
            await JSONResponse(busy, 503, {"Retry-After": "5"})(scope, receive, send)
        else:
            self._waiting += 1
            try:
                await self._in_turn(scope, receive, send)
            finally:
                self._waiting -= 1

    async def _in_turn(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_turn: bool = await self._turn.acquire()

        async def send_out_of_turn(message: Message) -> None:
            nonlocal has_turn
            if not (has_turn and message["type"] == "http.response.body"):
                await send(message)
                return
            has_turn = False
            self._turn.release()
            await send(message)
            if message.get("more_body"):
                has_turn = await self._turn.acquire()

        try:
            await self._app(scope, receive, send_out_of_turn)
        finally:
            if has_turn:
                self._turn.release()
