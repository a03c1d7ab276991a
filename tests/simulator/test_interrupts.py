import asyncio
import signal
import sys
from unittest.mock import patch

from plantdispatch.daemon.support.interrupts import set_on_signals


def test_ctrl_c_stops_a_loop_that_has_no_signal_handlers_as_on_windows():
    async def interrupted():
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        with patch.object(sys, "platform", "win32"), patch.object(loop, "add_signal_handler", None):
            set_on_signals(stop, asyncio.Event())
        signal.raise_signal(signal.SIGINT)
        return await asyncio.wait_for(stop.wait(), 60)

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        assert asyncio.run(interrupted())
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
