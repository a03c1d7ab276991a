"""FastAPI dependencies: the service, the visitor and the span of time that a request is about."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, NamedTuple, cast

from fastapi import Depends, HTTPException, Query, Request

from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.access.gate import Gate, Visitor
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import in_utc
from plantdispatch.models.plant.equations import PlantEquations


class _Span(NamedTuple):
    start: datetime
    end: datetime


async def _view(request: Request) -> ServiceView:
    return cast(ServiceView, request.app.state.view)


async def _equations(request: Request) -> PlantEquations:
    """The equations of the plant now loaded, built once for each version of its file."""
    state = request.app.state
    if state.equations.plant is not state.view.plant:
        state.equations = PlantEquations(state.view.plant)
    return cast(PlantEquations, state.equations)


async def _gate(request: Request) -> Gate | None:
    return cast(Gate | None, request.app.state.gate)


View = Annotated[ServiceView, Depends(_view)]
Equations = Annotated[PlantEquations, Depends(_equations)]
SignInGate = Annotated[Gate | None, Depends(_gate)]


def _anyone(request: Request, gate: SignInGate) -> Visitor | None:
    return gate.visitor(request) if gate else Visitor(None, "operator")


Anyone = Annotated[Visitor | None, Depends(_anyone)]


async def signed_in(request: Request, visitor: Anyone) -> Visitor:
    if visitor is None:
        # A browser would answer the challenge with a box of its own, which cannot sign out.
        from_page = request.headers.get("sec-fetch-site") == "same-origin"
        challenge = {} if from_page else {"WWW-Authenticate": 'Basic realm="plantdispatch", charset="UTF-8"'}
        raise HTTPException(401, "sign in first", challenge)
    return visitor


Viewer = Annotated[Visitor, Depends(signed_in)]


async def _operator(visitor: Viewer) -> Visitor:
    if visitor.role != "operator":
        raise HTTPException(403, "only an operator may do this")
    return visitor


async def _span(
    view: View,
    start: Annotated[
        datetime | None, Query(description="In plant time if it has no offset. Default: a day before `end`")
    ] = None,
    end: Annotated[datetime | None, Query(description="Default: now")] = None,
) -> _Span:
    last = in_utc(end, view.plant.timezone, "end") if end else datetime.now(UTC)
    first = in_utc(start, view.plant.timezone, "start") if start else last - timedelta(days=1)
    if first >= last:
        raise InputError("start: must be before the end")
    return _Span(first, last)


Operator = Annotated[Visitor, Depends(_operator)]
Span = Annotated[_Span, Depends(_span)]
