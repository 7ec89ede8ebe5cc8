"""What is not wrong yet, or not wrong enough to stop the agent, but should be seen to."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from agent.keys.credential import Credential
from agent.keys.keystore import Keystore
from agent.renewal.profile import Profile
from service.parts import Parts

RENEWABLE_DAYS = 90  # eHealth renews a certificate only in its last 90 days


def credential_warnings(credential: Credential, now: float) -> list[str]:
    warnings = []
    if certificate := credential.certificate:
        end = certificate.not_valid_after_utc
        if 0 <= (days := (end.timestamp() - now) / 86400) <= RENEWABLE_DAYS:
            how = "Ask for a new card" if credential.is_card else "Renew it with eHealth"
            warnings.append(
                f"The certificate of {credential.name!r} expires in {int(days)} days, "
                f"on {end:%Y-%m-%d}. {how} before then."
            )
    return warnings + exposed_secrets(credential)


def exposed_secrets(credential: Credential) -> list[str]:
    if not isinstance(credential, Keystore):
        return []
    files = {"keystore": credential.config.path, "password file": credential.config.password_file}
    return [
        f"Other users can read the {what} of {credential.name!r}. Run `chmod 600` on it."
        for what, path in files.items()
        if path and others_can_read(path, trust_group=what == "keystore")
    ]


def profile_warnings(profile: Profile, parts: Parts) -> list[str]:
    now, sink, storage = parts.clock.now(), parts.sinks.get(profile.name), parts.store.problem
    warnings = [
        *(warning for key in profile.keys.credentials for warning in credential_warnings(key, now)),
        parts.clock.warning,
        storage.loggable if storage else None,
        sink.warning if sink else None,
    ]
    return list(filter(None, warnings))


def others_can_read(path: Path, *, trust_group: bool = False) -> bool:
    """The agent's own group is not "others": that is how a service is given a root-owned file."""
    if sys.platform != "win32":
        with suppress(OSError):
            status = path.stat()
            own_group = status.st_gid == os.getegid() and status.st_uid != os.geteuid()
            return bool(status.st_mode & (0o004 if trust_group or own_group else 0o044))
    return False
