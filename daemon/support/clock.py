"""The machine's two clocks, in one object so that a test can set them."""

from datetime import UTC, datetime

from plantdispatch.models.base.time import steady_seconds

LEAST_STEP_SECONDS = 2  # a smaller change of the offset is drift or the delay between two readings


class Clock:
    """The wall clock, which may be set at any moment, and a steady one, which cannot."""

    def now(self) -> datetime:
        return datetime.now(UTC)

    def steady(self) -> float:
        """Seconds since an arbitrary moment."""
        return steady_seconds()

    def offset(self) -> float:
        """Seconds by which the wall clock leads the steady one. It changes by the size of each step."""
        return self.now().timestamp() - self.steady()
