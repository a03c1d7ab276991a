"""The latest cycle, and whether it is fresh."""

from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Response

from plantdispatch.daemon.web.api.dependencies import View

router = APIRouter()


@router.get("/api/v1/state")
def state(view: View, response: Response) -> dict[str, Any]:
    """The latest cycle. When `status` is `withheld` it has a `reason` and no setpoints."""
    # The page tells the data's age by this clock, because a control-room PC's may be far out.
    response.headers["Service-Time"] = datetime.now(UTC).isoformat(timespec="milliseconds")
    return view.current().published()


@router.get("/healthz", responses={503: {"description": "Advice is withheld"}})
def health(view: View, response: Response) -> dict[str, str | None]:
    """200 while advice is fresh, else 503 with the reason."""
    cycle = view.current()
    response.status_code = 200 if cycle.solution else 503
    return {"status": cycle.status, "reason": cycle.reason}
