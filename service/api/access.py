"""Who is calling, and what they may do."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import get_args

from agent.config.schema import ClientConfig, Config, Right
from agent.config.values import Address, is_loopback
from agent.errors import Forbidden, Unauthenticated
from service.system.accounts import Peer, is_owner, names_of

_ANY = "*"  # not a possible name

Proof = Peer | str  # what the kernel says of a Unix socket's caller, or the Authorization header


@dataclass(frozen=True)
class Caller:
    name: str
    grants: frozenset[tuple[Right, str]]  # right and profile: two clients' rights never mix
    is_page: bool = False

    @classmethod
    def of(cls, name: str, clients: Iterable[ClientConfig]) -> "Caller":
        grants = (
            (right, profile)
            for client in clients
            for right in client.allow
            for profile in ((_ANY,) if client.profiles is None else client.profiles)
        )
        return cls(name, frozenset(grants))

    def may(self, right: Right, profile: str = _ANY) -> bool:
        return (right, _ANY) in self.grants or (right, profile) in self.grants

    def may_at_all(self, right: Right) -> bool:
        return any(granted == right for granted, _ in self.grants)

    def may_use(self, credential: str, config: Config) -> bool:
        """A credential belongs to the profiles that use it."""
        users = (name for name, used in config.credentials_by_user.items() if credential in used)
        return self.may("unlock") or any(self.may("unlock", name) for name in users)

    def lacks(self, right: Right) -> Forbidden:
        return Forbidden(
            f"The caller ({self.name}) does not have the right {right!r} for this.",
            "Ask the administrator to grant it in [clients], with `allow` and `profiles`.",
        )


OWNER = Caller("owner", frozenset((right, _ANY) for right in get_args(Right)))
STRANGER = Caller("unknown caller", frozenset())


class Access:
    def __init__(self, clients: dict[str, ClientConfig]) -> None:
        self._clients = clients
        self._by_digest = {
            client.key_sha256.lower(): Caller.of(f"client {name}", [client])
            for name, client in clients.items()
            if client.key_sha256
        }

    def admit(self, key: str, caller: Caller) -> None:
        """Accept a key that the daemon made itself."""
        self._by_digest[key_digest(key)] = caller

    def identify(self, proof: Proof) -> Caller:
        return self._by_key(proof) if isinstance(proof, str) else self._by_peer(proof)

    def _by_key(self, authorization: str) -> Caller:
        scheme, _, key = authorization.partition(" ")
        # Looking up the digest tells an eavesdropper on timing nothing about the key.
        caller = self._by_digest.get(key_digest(key.strip()))
        if caller is None or scheme.lower() != "bearer":
            raise Unauthenticated(
                "The bearer key is unknown." if authorization else "The request has no bearer key.",
                "Send `Authorization: Bearer KEY`, with a key from `token-agent clients add`.",
            )
        return caller

    def _by_peer(self, peer: Peer) -> Caller:
        if is_owner(peer.uid):
            return Caller(f"owner, uid {peer.uid}", OWNER.grants)
        users, groups = names_of(peer)
        matches = {
            name: client
            for name, client in self._clients.items()
            if users.intersection(client.users) or groups.intersection(client.groups)
        }
        names = [f"client {name}" for name in matches]
        return Caller.of(", ".join([*names, f"uid {peer.uid}"]), matches.values())


def key_digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="surrogateescape")).hexdigest()


@lru_cache(maxsize=16)
def check_host(host: str) -> None:
    """A web page can point its own name at 127.0.0.1, but cannot hide that name."""
    name, colon, port = host.rpartition(":")
    if not (colon and port.isdecimal()):
        name = host
    if not is_loopback(name.lower().removeprefix("[").removesuffix("]")):
        raise Forbidden(
            "The Host header is not a loopback name.", "Call the agent as 127.0.0.1 or localhost."
        )


def check_origin(origin: str, served: Address) -> None:
    own = {f"http://{name}:{served.port}" for name in ("127.0.0.1", "localhost", "[::1]")}
    if origin.lower() not in own | {f"http://{served}"}:
        raise Forbidden(
            "The request comes from a web page that is not the agent's own.",
            "Call the agent from a program on this computer, not from a browser.",
        )
