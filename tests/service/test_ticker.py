import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from apscheduler.schedulers import base

from plantdispatch.daemon.service import ticker
from plantdispatch.models.base.time import interval_start

pytestmark = pytest.mark.slow

INTERVAL = timedelta(seconds=0.25)


def test_intervals_begin_on_the_round_time():
    moment = datetime.fromisoformat("2026-03-29T11:44:59.9+09:00")
    assert interval_start(moment, timedelta(minutes=15)) == datetime(2026, 3, 29, 2, 30, tzinfo=UTC)


@pytest.mark.parametrize("while_waiting", [False, True])
def test_ticks_are_aligned_and_go_on_after_the_clock_is_set_back(monkeypatch, while_waiting):
    class Clock(datetime):
        behind = timedelta()

        @classmethod
        def now(cls, tz):
            return datetime.now(tz) - cls.behind

    monkeypatch.setattr(base, "datetime", Clock)
    monkeypatch.setattr(ticker, "datetime", Clock)
    if not while_waiting:  # then only the scheduler may end a wait
        monkeypatch.setattr(ticker, "_OVERDUE_SECONDS", 3600)

    async def ticks():
        clock = ticker.Ticker(INTERVAL)
        async with asyncio.timeout(60):
            with clock.running():
                before = [await clock.next_interval() for _ in range(3)]
                waiting = asyncio.create_task(clock.next_interval())
                if while_waiting:
                    await asyncio.sleep(0)
                Clock.behind = timedelta(hours=1)
                await waiting
                return before, [await clock.next_interval() for _ in range(3)]

    before, after = asyncio.run(ticks())
    assert before[0] < before[1] < before[2]
    assert after[0] < after[1] < after[2] < before[0]
    assert {start.microsecond % 250_000 for start in before + after} == {0}
