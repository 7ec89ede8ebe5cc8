"""A folder with all that an agent needs to use the sandbox."""

import hashlib
import json
import secrets
import tomllib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from agent.files import write_atomically
from service.sandbox.holders import claims_for, holder_for
from service.sandbox.pki import Pki, keystore_bytes

_URL_FILE = "sandbox.url"

_CONFIG = """\
# An agent for the sandbox. Edit it freely: the sandbox only keeps its own address up to date.
# Delete this file to start again with a new keystore. Paths start at this folder.

[agent]
state_dir = "state"
socket = "agent.sock"
listen = {listen}

[ehealth]
environment = "acceptance"
contact = "it@practice.example"
# For the real service, remove these four lines and use your own keystore.
services_url = {url}
api_url = {url}
tls_ca_file = "ca.pem"
signer_ca_file = "ca.pem"

# A fictitious holder, certified by the sandbox's own authority.
[credentials.keystore]
type = "pkcs12"
path = "keystore.p12"
password_file = "keystore.pw"

[profiles.{profile}]
preset = {preset}
identity = "keystore"
lifetime = {lifetime}
{claims}
# The bearer key of this client is in client.key.
[clients.sandbox]
key_sha256 = "{key_sha256}"
allow = ["token", "sign", "unlock", "admin"]
"""


@dataclass(frozen=True)
class Workspace:
    config: Path
    bearer_key: str
    profile: str


def write_workspace(
    directory: Path,
    pki: Pki,
    url: str,
    *,
    preset: str = "doctor",
    lifetime: str = "24h",
    listen: str | bool = "127.0.0.1:8471",
) -> Workspace:
    """Write what is missing. An existing configuration wins over the keyword arguments."""
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    config, keystore, ca = (directory / name for name in ("config.toml", "keystore.p12", "ca.pem"))
    profile = "gp" if preset == "doctor" else preset
    bearer_key = _kept_secret(directory / "client.key")

    same_authority = ca.exists() and ca.read_bytes() == pki.ca_pem
    if not (config.exists() and keystore.exists() and same_authority):
        password = _kept_secret(directory / "keystore.pw")
        write_atomically(keystore, keystore_bytes(holder_for(pki, preset), password))
        ca.write_bytes(pki.ca_pem)

    if config.exists():
        _follow_address(config, _saved_url(directory), url)
        profile = _configured_profile(config, profile)
    else:
        claims = ", ".join(f'"{uri}" = "{value}"' for uri, value in claims_for(preset).items())
        content = _CONFIG.format(
            listen=json.dumps(listen),
            url=json.dumps(url),
            profile=profile,
            preset=json.dumps(preset),
            lifetime=json.dumps(lifetime),
            claims=f"claims = {{ {claims} }}\n" if claims else "",
            key_sha256=hashlib.sha256(bearer_key.encode()).hexdigest(),
        )
        config.write_text(content, encoding="utf-8")
    (directory / _URL_FILE).write_text(url)
    return Workspace(config, bearer_key, profile)


def saved_port(directory: Path) -> int | None:
    """The port on which the sandbox last served this folder."""
    try:
        return urlsplit(_saved_url(directory)).port
    except ValueError:
        return None


def _saved_url(directory: Path) -> str:
    path = directory / _URL_FILE
    return path.read_text().strip() if path.exists() else ""


def _kept_secret(path: Path) -> str:
    if not path.exists():
        write_atomically(path, secrets.token_hex(24).encode())
    return path.read_text(encoding="utf-8").strip()


def _follow_address(config: Path, old: str, new: str) -> None:
    if old and old != new:
        config.write_bytes(config.read_bytes().replace(f'"{old}"'.encode(), f'"{new}"'.encode()))


def _configured_profile(config: Path, wanted: str) -> str:
    try:
        profiles = tomllib.loads(config.read_text(encoding="utf-8")).get("profiles", {})
    except ValueError:
        return wanted  # the agent explains a broken file better
    return wanted if wanted in profiles else next(iter(profiles), wanted)
