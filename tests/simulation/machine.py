"""An event loop that jumps to its next timer, and a workstation's faulty clocks on top of it."""

import asyncio
import math
from contextlib import suppress
from types import SimpleNamespace

from agent.clock import LONGEST_WAIT, Clock

EPOCH = 1_800_000_000.0


class PowerCut(BaseException):
    pass


class VirtualLoop(asyncio.BaseEventLoop):
    def __init__(self):
        super().__init__()
        self._now, self._clock_resolution = 0.0, 1e-6
        self._selector = SimpleNamespace(select=self._jump)

    def time(self):
        return self._now

    def run_in_executor(self, executor, work, *arguments):
        future = self.create_future()
        with suppress(PowerCut):  # whoever waits for it never learns more
            future.set_result(work(*arguments))
        return future

    def _jump(self, timeout):
        assert timeout is not None, "every task waits for another"
        self._now += timeout
        return []

    def _process_events(self, events):
        pass

    def _write_to_self(self):
        pass


class Machine:
    """The loop's time is the machine's uptime. True time also runs while it sleeps."""

    def __init__(self):
        self.slept = 0.0
        self.clock_error = 0.0
        self.waiters = set()
        self._loop = asyncio.get_running_loop()

    def uptime(self):
        return self._loop.time()

    def true_time(self):
        return EPOCH + self._loop.time() + self.slept

    def clock_moved(self):
        """The agent looks every LONGEST_WAIT. Only this look can find news, so only it is run."""
        for waiter in self.waiters:
            self._loop.call_later(LONGEST_WAIT, waiter.set)


class MachineClock(Clock):
    def __init__(self, machine):
        super().__init__()
        self._machine = machine

    def wall(self):
        return self._machine.true_time() + self._machine.clock_error

    def steady(self):
        return self._machine.uptime()

    async def wait(self, seconds, wake=None):
        wake, timer = wake or asyncio.Event(), None
        if seconds < math.inf:
            timer = asyncio.get_running_loop().call_later(max(seconds, 0.001), wake.set)
        self._machine.waiters.add(wake)
        try:
            await wake.wait()
        finally:
            self._machine.waiters.discard(wake)
            if timer:
                timer.cancel()
