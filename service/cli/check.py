"""`check`: is the configuration right? It asks neither the network nor a card."""

import asyncio
from argparse import Namespace

from agent.config.locate import config_file
from service.cli.output import say, show, show_json
from service.diagnosis.finding import as_json, is_well
from service.diagnosis.offline import check_offline


def check(options: Namespace) -> int:
    findings = asyncio.run(check_offline(config_file(options.config)))
    if options.json:
        show_json(as_json(findings))
    for finding in findings:
        if finding.level != "ok":
            say(f"{finding.level}: {finding.text}")
        elif not options.json:
            show(f"ok: {finding.detail}")
    return 0 if is_well(findings) else 2
