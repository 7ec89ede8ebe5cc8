"""How a browser gets in: a caller lends it some rights, through a link that works once."""

import secrets
from contextlib import suppress
from dataclasses import dataclass

from agent.clock import Clock
from agent.errors import Unauthenticated
from service.api.access import Access, Caller, Proof, key_digest
from service.api.links import OneTimeLinks

SESSION_LIFETIME = 1800.0
MOST_SESSIONS = 32


@dataclass(frozen=True)
class Loan:
    """It stands for as long as the lender has those rights itself."""

    page: Caller
    lender: Proof

    def stands(self, access: Access) -> bool:
        with suppress(Unauthenticated):
            lender = access.identify(self.lender)
            return all(lender.may(right, name) for right, name in self.page.grants)
        return False


class Pages:
    """A session is a bearer key, because a cookie would go to every other port on this host too."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._links = OneTimeLinks[Loan](clock)
        self._sessions: dict[str, tuple[float, Loan]] = {}

    def invite(self, lender: Caller, proof: Proof) -> str:
        """The secret for a link."""
        grants = frozenset(grant for grant in lender.grants if grant[0] in ("token", "unlock"))
        return self._links.offer(Loan(Caller(f"page of {lender.name}", grants, True), proof))

    def open(self, secret: str) -> str:
        """The session's key."""
        loan, key = self._links.redeem(secret), secrets.token_urlsafe(32)
        if len(self._sessions) >= MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        self._sessions[key_digest(f"Bearer {key}")] = self._clock.steady() + SESSION_LIFETIME, loan
        return key

    def find(self, authorization: str, access: Access) -> Caller | None:
        digest = key_digest(authorization)
        if session := self._sessions.get(digest):
            end, loan = session
            if self._clock.steady() < end and loan.stands(access):
                return loan.page
            del self._sessions[digest]
        return None
