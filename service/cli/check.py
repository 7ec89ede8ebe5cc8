"""`check`: is the configuration right? It asks neither the network nor a card."""

import asyncio
from argparse import Namespace

import msgspec

from agent.config.locate import config_file
from service.cli.output import say, show, show_json
from service.diagnosis.offline import check_offline


def check(options: Namespace) -> int:
    findings = asyncio.run(check_offline(config_file(options.config)))
    is_right = all(finding.level != "error" for finding in findings)
    if options.json:
        show_json({"ok": is_right, "findings": msgspec.to_builtins(findings)})
    for finding in findings:
        if finding.level != "ok":
            say(f"{finding.level}: {finding.detail} {finding.remedy}".strip())
        elif not options.json:
            show(f"ok: {finding.detail}")
    return 0 if is_right else 2
