"""The web application: API, page and guards put together."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from plantdispatch.daemon.service.view import ServiceView
from plantdispatch.daemon.web.api import plant, savings, state
from plantdispatch.daemon.web.guards import guard

_STATIC = Path(__file__).with_name("static")


def build_app(view: ServiceView) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet, so only the schema is served.
    app = FastAPI(
        title="plantdispatch", version="1", openapi_url="/api/v1/openapi.json", docs_url=None, redoc_url=None
    )
    app.state.view = view
    app.middleware("http")(guard)
    for topic in (state, plant, savings):
        app.include_router(topic.router)
    app.mount("/", StaticFiles(directory=_STATIC, html=True))
    return app
