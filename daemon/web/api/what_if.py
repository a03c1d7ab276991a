"""Questions about other conditions, which leave the live cycle alone."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from plantdispatch.daemon.service.what_if import WhatIf
from plantdispatch.daemon.web.api.dependencies import View

router = APIRouter()


class Question(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    inputs: dict[str, float] = Field({}, description='Only what changes, such as {"gt1.available": 0}')
    fixed: dict[str, float] = Field({}, description="Decisions to pin")


@router.post("/what-if")
async def what_if(view: View, question: Question) -> WhatIf:
    """The best steady state now, and with the changes. Viewers may ask, because nothing is stored."""
    return await view.what_if(question.inputs, question.fixed)
