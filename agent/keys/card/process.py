"""Calls the worker with a deadline. One that misses it, or dies, is replaced at the next call."""

import asyncio
import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

_WORKER = str(Path(__file__).with_name("worker.py"))
_LONGEST_REPLY = 4 * 1024 * 1024
_TIME_TO_LEAVE = 0.4


class ModuleError(Exception):
    """`reason` is a CKR_ name, or CANNOT_LOAD, HUNG, CRASHED or CLOSED."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Worker:
    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self._process: asyncio.subprocess.Process | None = None
        self._is_closed = False

    async def call(self, name: str, *, deadline: float | None = None, **arguments: object) -> Any:
        """One at a time: the card's lock sees to that."""
        deadline = deadline or self.deadline
        request = json.dumps({"call": name, "arguments": arguments, "deadline": deadline})
        if self._is_closed:
            raise ModuleError("CLOSED")
        try:
            process = self._process = self._process or await _start()
            assert process.stdin and process.stdout
            async with asyncio.timeout(deadline):
                process.stdin.write(f"{request}\n".encode())
                reply = json.loads(await process.stdout.readline())
        except (OSError, ValueError, RuntimeError) as error:
            self.stop()
            raise ModuleError("HUNG" if isinstance(error, TimeoutError) else "CRASHED") from None
        except asyncio.CancelledError:
            self.stop()  # its late reply would be taken for the next call's
            raise
        if "error" in reply:
            raise ModuleError(reply["error"])
        return reply["result"]

    def stop(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            process.stdin.close()
            _kill(process)

    async def close(self) -> None:
        """For good. At the end of its input the worker logs out, unless it hangs."""
        self._is_closed = True
        if (process := self._process) and process.stdin:
            process.stdin.close()
            try:
                await _let_end(process)
            finally:
                self.stop()
            await _let_end(process)


def _kill(process: asyncio.subprocess.Process) -> None:
    if process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)  # a module's dialog is a further process


async def _let_end(process: asyncio.subprocess.Process) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(process.wait(), _TIME_TO_LEAVE)


async def _start() -> asyncio.subprocess.Process:
    # With no display, a module cannot open a PIN dialog of its own.
    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", _WORKER),
        stdin=PIPE,
        stdout=PIPE,
        stderr=DEVNULL,  # a module may print what it reads from the card
        env=environment,
        limit=_LONGEST_REPLY,
        start_new_session=True,  # Ctrl-C is the daemon's
    )
