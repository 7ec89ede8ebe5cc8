"""`doctor`: what is wrong with this workstation, and what to do about it."""

import asyncio
from argparse import ArgumentParser, Namespace
from pathlib import Path

from service.cli.output import say, show, show_json
from service.diagnosis.finding import CONFIGURATION, as_json, is_well
from service.diagnosis.report import report_text, write_report
from service.diagnosis.running import ask_daemon
from service.diagnosis.workstation import diagnose


def doctor_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--report",
        nargs="?",
        const="token-agent-report.txt",
        metavar="FILE",
        help="also write a report with no personal data; - prints it instead",
    )


def doctor(options: Namespace) -> int:
    daemon = ask_daemon(options)
    findings = asyncio.run(diagnose(options, daemon))
    if options.report == "-":
        show(report_text(findings, options.config, daemon).rstrip())
    elif options.json:
        show_json(as_json(findings))
    else:
        width = max(len(finding.subject) for finding in findings)
        for finding in findings:
            code = f" [{finding.code}]" if finding.code else ""
            show(f"{finding.level:<8} {finding.subject:<{width}}  {finding.text}{code}")
    if options.report not in (None, "-"):
        write_report(Path(options.report), report_text(findings, options.config, daemon))
        say(f"The report for the helpdesk is in {options.report}.")
    if not is_well([finding for finding in findings if finding.subject == CONFIGURATION]):
        return 2
    return 0 if is_well(findings) else 1
