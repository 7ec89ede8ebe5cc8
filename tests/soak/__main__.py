"""python -m tests.soak [RUN…]"""

import asyncio
import sys
import time

from tests.soak import daemon, fuzz, simulated


def with_daemon(run):
    async def main():
        async with daemon.live_practice() as practice:
            return await run(practice)

    return lambda: asyncio.run(main())


RUNS = {
    "years": simulated.years,
    "outages": simulated.outages,
    "kills": with_daemon(daemon.kills),
    "crowd": with_daemon(daemon.crowd),
    "reads": with_daemon(daemon.many_reads),
    "failures": with_daemon(daemon.failed_cycles),
    "fuzz": fuzz.every_parser,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or RUNS:
        started = time.monotonic()
        print(f"{name}: {RUNS[name]()} ({time.monotonic() - started:.0f} s)", flush=True)
