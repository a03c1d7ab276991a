"""The statement of a month or a span, from the journal."""

from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import HTMLResponse

from plantdispatch.daemon.statement import documents
from plantdispatch.daemon.statement.journal_books import JournalBooks
from plantdispatch.daemon.web.api.dependencies import View
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.base.time import in_utc
from plantdispatch.models.statement.statement import Statement, latest_month, make_statement, month_span

router = APIRouter()

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
Time = Annotated[datetime | None, Query(description="In plant time if it has no offset")]


def _statement(
    view: View,
    month: Annotated[
        str | None, Query(description="Such as 2027-03. Default: the last that has ended")
    ] = None,
    start: Time = None,
    end: Time = None,
    reference_start: Time = None,
    reference_end: Time = None,
    invoice: Annotated[list[str] | None, Query(description="Such as `grid.total=81200`")] = None,
) -> Statement:
    books, zone, now = JournalBooks(view.journal.database, view.plant), view.plant.timezone, datetime.now(UTC)
    times = {"start": start, "end": end, "reference_start": reference_start, "reference_end": reference_end}
    start, end, reference_start, reference_end = (
        time and in_utc(time, zone, name) for name, time in times.items()
    )
    if month and (start or end):
        raise InputError("month: takes the place of start and end; give one or the other")
    first = books.extent()[0]
    span = (
        month_span(view.plant, month)
        if month
        else (start or first, end or now)
        if start or end
        else latest_month(books)
    )
    earlier = (reference_start or first, reference_end or span[0])
    reference = (books, earlier) if reference_start or reference_end else None
    return make_statement(books, span, reference, dict(map(_figure, invoice or ())), now)


def _figure(text: str) -> tuple[str, float]:
    name, _, money = text.partition("=")
    try:
        return name, float(money)
    except ValueError:
        raise InputError("invoice: write each figure like grid.total=81200") from None


Asked = Annotated[Statement, Depends(_statement)]


@router.get("/statement")
def statement(made: Asked) -> dict[str, Any]:
    """The figures, with the keys of `plantdispatch statement --json`."""
    return documents.as_json(made)


@router.get("/statement.html", response_class=HTMLResponse)
def statement_page(made: Asked) -> str:
    """The printable page."""
    return documents.as_page(made)


@router.get("/statement.xlsx", response_class=Response)
def statement_workbook(made: Asked) -> Response:
    """The workbook behind the page."""
    name = f"statement-{made.start.astimezone(made.plant.timezone):%Y-%m-%d}.xlsx"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(documents.as_workbook(made), media_type=_WORKBOOK, headers=headers)
