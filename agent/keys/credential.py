"""What keystores and cards share: a key that is there or not, and a secret that opens it."""

from __future__ import annotations

import asyncio
import hashlib
import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from agent.clock import Clock
from agent.config.schema import CredentialConfig
from agent.errors import AgentError, TooMany, WrongSecret
from agent.keys.party import Party, party_of
from agent.keys.signer import Signer
from agent.signals import Signal

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

log = logging.getLogger(__name__)

LOOK_INTERVAL = 2.0
FREE_GUESSES = 10
GUESS_INTERVAL = 5.0


@dataclass(frozen=True)
class Secret:
    """A password or PIN on its way to one check."""

    text: str = field(repr=False)
    last_try: bool = False
    meant_for: str = ""  # the fingerprint of the card that the person saw


class Credential(ABC):
    is_card: ClassVar[bool] = False
    has_pin_pad = False
    tries_left: int | None = None  # at most: other programs spend a card's tries too

    def __init__(
        self, name: str, config: CredentialConfig, clock: Clock, problem: AgentError
    ) -> None:
        self.name = name
        self.config = config
        self.certificate: Certificate | None = None  # as soon as it can be read
        self.party: Party | None = None
        self.fingerprint = ""
        self.edition = ""  # changes with the file that holds the key, if there is one
        self.problem: AgentError | None = problem  # why there is no key to sign with
        self.missed_at: float | None = None  # when it was last closed to a caller's signature
        self.looked = asyncio.Event()  # until then, `problem` is a first guess
        self.changed = Signal()
        self.unlocked = Signal()  # a person gave the right secret
        self._signer: Signer | None = None
        self._clock = clock
        self._busy = asyncio.Lock()
        self._wrong_guesses = 0
        self._last_guess = 0.0

    @property
    def state(self) -> str:
        obstacle = self.obstacle()
        return obstacle.code if obstacle else "unlocked"

    @property
    def owner(self) -> Party | None:
        """Whose key it is, as far as that is known now."""
        return self.party

    @property
    @abstractmethod
    def source(self) -> str:
        """Where the key comes from: all that can be compared until the certificate is read."""

    def signer(self) -> Signer:
        """Raises KeyUnavailable."""
        if self.problem:
            raise self.problem.again()
        assert self._signer and self.certificate
        self._check_usable(self.certificate)
        return self._signer

    def obstacle(self) -> AgentError | None:
        try:
            self.signer()
        except AgentError as obstacle:
            return obstacle
        return None

    async def unlock(self, secret: Secret) -> None:
        """Check the secret, also if the key is open already."""
        async with self._busy:
            self._slow_down_guessing()
            try:
                await self._unlock(secret)
            except WrongSecret:
                self._wrong_guesses += 1
                self._last_guess = self._clock.steady()
                raise
            self._wrong_guesses, self.missed_at = 0, None
        self.unlocked.send()

    async def refresh(self) -> None:
        """Bring the state up to date with the disk or the reader."""
        async with self._busy:
            await self._look()
            if not self.looked.is_set():
                self.looked.set()
                self.changed.send()

    async def run(self) -> None:
        while True:
            await self.refresh()
            await self._clock.wait(LOOK_INTERVAL)

    @abstractmethod
    async def lock(self) -> None: ...

    @abstractmethod
    async def _look(self) -> None: ...

    @abstractmethod
    async def _unlock(self, secret: Secret) -> None: ...

    def _become(self, key: Signer | AgentError, certificate: Certificate | None) -> None:
        before = str(self.problem), self.certificate
        self.problem = key.again() if isinstance(key, AgentError) else None
        self._signer = None if isinstance(key, AgentError) else key
        self.certificate = certificate
        self.party = party_of(certificate) if certificate else None
        self.fingerprint = digest_of(certificate.tbs_certificate_bytes) if certificate else ""
        if before != (str(self.problem), self.certificate):
            obstacle = self.obstacle()
            log.info(obstacle.loggable if obstacle else f"The key {self.name!r} is unlocked.")
            self.changed.send()

    def _check_usable(self, certificate: Certificate) -> None:
        from agent.keys.certificates import check_usable

        check_usable(certificate, self.name, self._clock.now())

    def _slow_down_guessing(self) -> None:
        wait = self._last_guess + GUESS_INTERVAL - self._clock.steady()
        if self._wrong_guesses >= FREE_GUESSES and wait > 0:
            raise TooMany(
                f"{self._wrong_guesses} wrong secrets in a row were given for {self.name!r}.",
                f"Wait {GUESS_INTERVAL:.0f} seconds between tries.",
                retry_after=int(wait) + 1,
            )


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
