"""The web application: API, page and guards put together."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.access.gate import Gate
from plantdispatch.daemon.web.access.guards import Guard
from plantdispatch.daemon.web.api import (
    actions,
    diagram,
    health,
    live,
    plant,
    savings,
    schedule,
    session,
    statement,
    trends,
)
from plantdispatch.daemon.web.api.dependencies import signed_in
from plantdispatch.daemon.web.settings import DashboardSettings
from plantdispatch.models.advice.plant_words import plant_words
from plantdispatch.models.base.errors import InputError, RunError
from plantdispatch.models.plant.equations import PlantEquations

_STATIC = Path(__file__).with_name("static")
_DESCRIPTION = (
    "Where the service has a users file, send HTTP Basic credentials or a session cookie. "
    "Every POST needs Content-Type: application/json. Times are RFC 3339."
)


class ErrorReply(BaseModel):
    detail: str


def build_app(view: ServiceView, settings: DashboardSettings) -> FastAPI:
    """Return the ASGI application that serves the dashboard and the API."""
    # FastAPI's own documentation pages load their scripts from the internet; api.html takes their place.
    app = FastAPI(
        title="plantdispatch",
        version="1",
        description=_DESCRIPTION,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": ErrorReply, "description": "Refused, with the cause"}},
        exception_handlers={InputError: _refused, RunError: _refused, RequestValidationError: _malformed},
    )
    app.state.view, app.state.equations = view, PlantEquations(view.plant)
    app.state.gate = Gate(settings, view.journal.database.path.parent) if settings.users_file else None
    if settings.is_exposed:
        app.add_middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)
    app.add_middleware(Guard, settings=settings)
    app.include_router(live.contract)
    app.include_router(session.router)
    for topic in (live, plant, diagram, schedule, trends, savings, statement, health, actions):
        app.include_router(topic.router, prefix="/api/v1", dependencies=[Depends(signed_in)])
    app.add_api_route("/plotly.min.js", _chart_script, include_in_schema=False)
    app.mount("/", StaticFiles(directory=_STATIC, html=True))
    return app


def _chart_script() -> FileResponse:
    package = find_spec("plotly")
    assert package and package.origin
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return FileResponse(script, headers={"Cache-Control": "max-age=86400"})


async def _refused(request: Request, error: Exception) -> Response:
    words = plant_words(request.app.state.view.plant, str(error))
    return _problem(words, 422 if isinstance(error, InputError) else 503)


async def _malformed(_: Request, error: RequestValidationError) -> Response:
    """Name each bad field, but never quote its value, which may be a password."""
    faults = (f"{'.'.join(map(str, each['loc'][1:])) or 'body'}: {each['msg']}" for each in error.errors())
    return _problem("\n".join(faults), 422)


def _problem(detail: str, status: int) -> Response:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
