"""python -m benchmarks [FIGURE…]"""

import sys
import tempfile
from pathlib import Path

from benchmarks.figures import FIGURES
from benchmarks.measure import stolen_and_all_ticks
from benchmarks.servers import Bench

with tempfile.TemporaryDirectory(prefix="ta-") as folder, Bench(Path(folder)) as bench:
    agent = bench.agent("agent")
    [assertion] = agent.unix.expected
    peers = {
        "OpenBao": bench.openbao(assertion),
        "bare aiohttp": bench.bare(assertion),
        "nginx": bench.nginx(assertion),
    }
    before = stolen_and_all_ticks()
    print("| Figure | The agent | Compared with | Ratio |\n|---|---|---|---|")
    for figure in FIGURES:
        if figure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for row in figure(bench, agent, peers):
                print(f"| {' | '.join(row)} |", flush=True)
    stolen, ticks = (now - then for now, then in zip(stolen_and_all_ticks(), before, strict=True))
    print(f"\nThe host took {stolen / ticks:.0%} of the cores' time.")
