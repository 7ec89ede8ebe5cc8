"""The time, as eHealth sees it. Every time in the agent is in seconds since the epoch."""

import asyncio
import logging
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime

from agent.signals import Signal

log = logging.getLogger(__name__)

SMALLEST_OFFSET = 5.0
LONGEST_WAIT = 10.0  # timers stop while a laptop sleeps, so nobody waits long without looking


class Clock:
    """The wall clock, plus the offset by which the STS showed it to be wrong."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.changed = Signal()
        self._boot_time = 0.0

    def wall(self) -> float:
        return time.time()

    def steady(self) -> float:
        """Seconds that nobody can set. Where the system allows it, they include sleep."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        return time.monotonic()

    async def wait(self, seconds: float, wake: asyncio.Event | None = None) -> None:
        """Wait for the time or the event. May return early: the caller looks at the clock again."""
        with suppress(TimeoutError):
            async with asyncio.timeout(min(seconds, LONGEST_WAIT)):
                await (wake or asyncio.Event()).wait()

    def now(self) -> float:
        if self.offset and self._was_corrected():
            self.set_offset(0.0)
        return self.wall() + self.offset

    def learn(self, date: float, *, sent: float, received: float) -> None:
        offset = offset_shown(date, sent=sent, received=received)
        if abs(offset - self.offset) > 2:  # less is measuring noise
            self.set_offset(offset)

    def set_offset(self, offset: float, boot_time: float | None = None) -> None:
        self.offset = offset
        self._boot_time = self.boot_time() if boot_time is None else boot_time
        log.log(logging.WARNING if offset else logging.INFO, self.warning or "The clock is right.")
        self.changed.send()

    def anchor(self) -> None:
        self._boot_time = self.boot_time()

    def boot_time(self) -> float:
        """When the machine started, by the wall clock: it moves only when that clock is set."""
        return self.wall() - self.steady()

    @property
    def warning(self) -> str | None:
        if not self.offset:
            return None
        direction = "behind" if self.offset > 0 else "ahead of"
        return (
            f"This computer's clock is {abs(self.offset):.0f} s {direction} eHealth's. "
            "The agent makes up for it; turn on automatic time in the system's settings."
        )

    def _was_corrected(self) -> bool:
        step = self.boot_time() - self._boot_time
        return abs(self.offset - step) < abs(self.offset) / 2


def offset_shown(date: float, *, sent: float, received: float) -> float:
    """A server's `Date` against the wall clock's readings around the exchange; 0 if it is small."""
    stamped = date + 0.5  # the header has whole seconds
    offset = stamped - min(max(stamped, sent), received)
    return 0.0 if abs(offset) < SMALLEST_OFFSET else offset


def format_time(instant: float) -> str:
    """RFC 3339 with milliseconds, as the STS writes it."""
    text = datetime.fromtimestamp(instant, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def parse_time(text: str) -> float:
    """Read an XML or RFC 3339 time; one without a zone is UTC. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    if not 1970 < moment.year < 9999:
        raise ValueError("the year is out of range")
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
