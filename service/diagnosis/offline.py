"""All that can be said of a configuration without the network, a card or the daemon."""

from collections.abc import Iterator

from agent.clock import Clock
from agent.config.load import load
from agent.errors import AgentError, BadCredential
from agent.keys.certificates import read_certificates
from agent.keys.keystore import Keystore
from agent.keys.party import name_of
from agent.renewal.keeper import Keeper
from service.assembly import assemble
from service.diagnosis.finding import Finding
from service.notices import credential_warnings
from service.parts import Parts
from service.system.accounts import group_id, user_id

LONGEST_SOCKET_PATH = 103  # on macOS; Linux allows 107


async def check_offline(config_file: str) -> list[Finding]:
    try:
        parts = assemble(load(config_file), Clock())
        _read_authorities(parts)
    except AgentError as error:
        return [Finding.of("configuration", error)]
    findings = [Finding("ok", "configuration", f"{config_file} is valid."), *_surroundings(parts)]
    for credential in parts.credentials.values():
        if isinstance(credential, Keystore):
            await credential.refresh()
            findings += _keystore(credential, parts.clock.now())
    for keeper in parts.keepers.values():
        findings += _profile(keeper)
    return findings


def _read_authorities(parts: Parts) -> None:
    for key in ("tls_ca_file", "signer_ca_file"):
        if path := getattr(parts.config.ehealth, key, None):
            read_certificates(path, f"`{key}`")


def _surroundings(parts: Parts) -> Iterator[Finding]:
    if len(bytes(parts.config.agent.socket or b"")) > LONGEST_SOCKET_PATH:
        detail = "The socket's path may be too long for the system."
        yield Finding("warning", "configuration", detail, "Set a shorter `socket` in [agent].")
    for name, client in parts.config.clients.items():
        unknown = [user for user in client.users if user_id(str(user)) is None]
        unknown += [group for group in client.groups if group_id(str(group)) is None]
        for account in unknown:
            detail = f"clients.{name} names {account!r}, which this system does not know."
            yield Finding("warning", "configuration", detail, "Create it, or correct the name.")


def _keystore(keystore: Keystore, now: float) -> Iterator[Finding]:
    name, obstacle, certificate = keystore.name, keystore.obstacle(), keystore.certificate
    if obstacle and (isinstance(obstacle, BadCredential) or keystore.password_path):
        yield Finding.of(name, obstacle)
    elif certificate:
        until = f"{certificate.not_valid_after_utc:%Y-%m-%d}"
        detail = f"The keystore {name!r} is that of {name_of(certificate)}, valid until {until}."
        yield Finding("ok", name, detail)
    else:
        yield Finding("ok", name, f"The keystore {name!r} has its key; no password is at hand.")
    for warning in credential_warnings(keystore, now):
        yield Finding("warning", name, warning)


def _profile(keeper: Keeper) -> Iterator[Finding]:
    """What is wrong between credentials that are each right by themselves."""
    keys, name = keeper.profile.keys, keeper.profile.name
    try:
        for credential in filter(None, (keys.identity, keys.fallback)):
            if not credential.obstacle():
                keeper.sts.claims.check_fits(credential.party)
        if not any(credential.obstacle() for credential in keys.credentials):
            keys.choose(None)
    except BadCredential as error:
        yield Finding.of(name, error)
