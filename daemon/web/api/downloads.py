"""Tables as CSV files."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import chain, islice

from fastapi.responses import StreamingResponse

_ROWS_A_CHUNK = 1000


def csv_download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> StreamingResponse:
    """Stream the rows as the attachment NAME.csv."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    chunks = _chunks(chain([header], rows))
    # Taken now, so that a journal that cannot be read gives an error and not an empty file.
    first = next(chunks)
    mark = "" if first.isascii() else "\ufeff"  # without it, Excel takes UTF-8 for the local code page
    return StreamingResponse(chain([mark + first], chunks), media_type="text/csv", headers=disposition)


def spreadsheet_time(time: datetime, zone: tzinfo) -> str:
    """The plant's time with no offset, which a spreadsheet reads as a time and not as text."""
    return f"{time.astimezone(zone):%Y-%m-%d %H:%M:%S}"


def _chunks(rows: Iterator[Sequence[object]]) -> Iterator[str]:
    while chunk := list(islice(rows, _ROWS_A_CHUNK)):
        text = io.StringIO()
        csv.writer(text).writerows(map(_inert, row) for row in chunk)
        yield text.getvalue()


def _inert(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
