"""Times as users write them."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from plantdispatch.models.base.errors import InputError

_YEARS = range(1971, 2200)


def in_utc(moment: datetime, zone: ZoneInfo, place: str) -> datetime:
    """A time with no offset is the plant's."""
    if moment.year not in _YEARS:
        raise InputError(f"{place}: the year must be from {_YEARS[0]} to {_YEARS[-1]}")
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)
