"""What a route may ask for."""

from typing import Annotated, cast

from fastapi import Depends, Request

from plantdispatch.daemon.service.view import ServiceView


async def _view(request: Request) -> ServiceView:
    return cast(ServiceView, request.app.state.view)


View = Annotated[ServiceView, Depends(_view)]
