"""The journal counts time in milliseconds since 1970, in UTC."""

from datetime import UTC, datetime, timedelta

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ENDLESS_MS = 2**62


def epoch_ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def moment_of(time_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=time_ms)


def span_ms(start: datetime | None, end: datetime | None) -> tuple[int, int]:
    """None leaves that side open."""
    return epoch_ms(start) if start else -_ENDLESS_MS, epoch_ms(end) if end else _ENDLESS_MS
