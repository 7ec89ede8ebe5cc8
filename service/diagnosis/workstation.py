"""The whole diagnosis. No check depends on another's success, except for the configuration's."""

from argparse import Namespace

from agent.config.locate import config_file
from agent.config.schema import CardConfig
from agent.errors import AgentError
from service.diagnosis.credentials import card_findings, subject_of
from service.diagnosis.finding import CONFIGURATION, Finding, is_well
from service.diagnosis.network import network_findings
from service.diagnosis.offline import offline_findings, read_parts
from service.diagnosis.running import Answer, credential_findings, profile_findings
from service.parts import Parts


async def diagnose(options: Namespace, daemon: Answer) -> list[Finding]:
    try:
        path = config_file(options.config)
        parts = read_parts(path)
    except AgentError as error:
        findings = [Finding.of(CONFIGURATION, error)]
    else:
        findings = await _with_credentials(await offline_findings(path, parts), parts, daemon)
        if parts.gateway:
            findings += await network_findings(parts.gateway)
    profiles = (finding for view in daemon.profiles for finding in profile_findings(view))
    return [*findings, *daemon.findings, *profiles]


async def _with_credentials(findings: list[Finding], parts: Parts, daemon: Answer) -> list[Finding]:
    """The daemon knows what is open, and has the card in hand; a fault on the disk still counts."""
    for name, config in parts.config.credentials.items():
        own = [finding for finding in findings if finding.subject == subject_of(name)]
        if name in daemon.credentials and is_well(own):
            findings = [finding for finding in findings if finding not in own]
            findings += credential_findings(daemon.credentials[name], parts.clock.now())
        elif isinstance(config, CardConfig):
            findings += await card_findings(name, config, parts.clock.now())
    return findings
