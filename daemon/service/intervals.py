"""Where intervals begin."""

from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def interval_start(moment: datetime, interval: timedelta) -> datetime:
    """Intervals are counted from midnight UTC, so every restart finds the same ones."""
    return EPOCH + (moment - EPOCH) // interval * interval
