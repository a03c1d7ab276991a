"""The latest cycle, and whether it is fresh."""

from typing import Any

from fastapi import APIRouter, Depends, Response

from plantdispatch.daemon.service.metrics import CONTENT_TYPE
from plantdispatch.daemon.web.api.dependencies import Anyone, View, signed_in

router = APIRouter()


@router.get("/api/v1/state", dependencies=[Depends(signed_in)])
def state(view: View) -> dict[str, Any]:
    """The latest cycle. When `status` is `withheld` it has a `reason` and no setpoints."""
    return view.current().published()


@router.get("/healthz", responses={503: {"description": "Advice is withheld"}})
def healthz(view: View, visitor: Anyone, response: Response) -> dict[str, str | None]:
    """200 while advice is fresh, else 503. It needs no credentials, but gives the reason only with them."""
    cycle = view.current()
    response.status_code = 200 if cycle.solution else 503
    return {"status": cycle.status, "reason": cycle.reason if visitor else None}


@router.get("/metrics", dependencies=[Depends(signed_in)], response_class=Response)
def metrics(view: View) -> Response:
    """The service's metrics in Prometheus's text format."""
    return Response(view.metrics_text(), media_type=CONTENT_TYPE)
