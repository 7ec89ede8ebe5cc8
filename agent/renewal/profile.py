"""Where one profile stands: its token, what is wrong, and when the next attempt is."""

import logging
import random
from collections import Counter

from msgspec.structs import replace

from agent.clock import Clock, format_time
from agent.errors import AgentError, KeyUnavailable, LoggedOut, Refusal
from agent.keys.credential import Credential, digest_of
from agent.renewal import schedule
from agent.renewal.keyring import Keyring, Keys
from agent.renewal.record import Attempt, Record, Token
from agent.signals import Signal
from agent.store import StateFile
from agent.sts.assertion import Assertion
from agent.sts.claims import ClaimSet

log = logging.getLogger(__name__)

REMEMBERED_ATTEMPTS = 32


class Profile:
    def __init__(
        self,
        name: str,
        keys: Keyring,
        claims: ClaimSet,
        realm: object,
        file: StateFile[Record],
        clock: Clock,
    ) -> None:
        self.name, self.keys = name, keys
        self.changed = Signal()
        self.results: Counter[str] = Counter()  # of the attempts since the start
        self._claims, self._file, self._clock = claims, file, clock
        self._terms = digest_of(realm, claims.terms)
        self.recall()

    def recall(self) -> None:
        """Go on from what was last stored."""
        self.update(self._file.load() or Record())

    def token(self) -> Token | None:
        """The token that may be served at this instant."""
        own = self.own_token
        return own if own and own.assertion.is_valid(self._clock.now()) else None

    def holder_of(self, token: Token) -> Credential:
        credential = self.keys.holder_of(token.origin)
        assert credential, "a token is served only while its holder is the profile's"
        return credential

    def choose_keys(self) -> Keys:
        if self.record.logged_out:
            raise LoggedOut(
                f"The profile {self.name!r} is logged out.",
                f"Log in with `token-agent unlock {self.keys.identity.name}`.",
            )
        keys = self.keys.choose(self.record.token.origin if self.record.token else None)
        self._claims.check_fits(keys.origin.party)
        return keys

    def obstacle(self) -> AgentError | None:
        """Why no attempt can be made."""
        try:
            self.choose_keys()
        except (LoggedOut, KeyUnavailable) as obstacle:
            return obstacle
        return None

    def last_error(self) -> AgentError | None:
        """Why there is no token, or why the one that there is was not renewed."""
        failure, problem = self.record.failure, self.record.problem
        failed = AgentError.from_problem(problem) if problem else None
        if self.token():
            return None if failure and failure.streak else failed
        return self.obstacle() or failed

    def due(self) -> float:
        own, now = self.own_token, self._clock.now()
        token, obtained_at = (own.assertion, own.obtained_at) if own else (None, now)
        return schedule.next_attempt(token, obtained_at, self.record.failure, now)

    def next_attempt(self) -> float | None:
        """None while an attempt is overdue for want of a key, or the profile is logged out."""
        due = self.due()
        return None if due <= self._clock.now() and self.obstacle() else due

    def update(self, record: Record) -> None:
        """Also called with the same record, to judge its token by certificates newly read."""
        # A token that is not ours stays in the record: the change may have been a mistake.
        self.record, token = record, record.token
        is_own = token and token.terms == self._terms and self.keys.owns(token.origin)
        self.own_token = token if is_own else None
        self.changed.send()

    async def note_success(self, assertion: Assertion, keys: Keys, asked_for: float) -> Token:
        token = Token(assertion, keys.origin, self._terms, self._clock.now(), asked_for)
        record = Record(token, attempts=self._attempts_with("ok"))
        await self._file.save(record)  # before anyone has it
        log.info(
            "%s: new token, valid until %s.", self.name, format_time(assertion.not_on_or_after)
        )
        self.update(record)
        return token

    def note_failure(self, error: AgentError) -> None:
        log.warning("%s: attempt failed. %s", self.name, error.loggable)
        refused, last = isinstance(error, Refusal), self.record.failure
        before = last.streak if last and last.refused == refused else 0
        streak = 0 if self.token() else before + 1
        failure = schedule.Failure(self._clock.now(), refused, streak, random.random())
        attempts = self._attempts_with(error.code)
        self.update(
            replace(self.record, failure=failure, problem=error.as_problem(), attempts=attempts)
        )
        if not streak:  # without a token, a restart may as well try at once
            self._file.save(self.record)

    def forget_failure(self) -> None:
        self.update(replace(self.record, failure=None, problem=None))

    def log_in(self) -> None:
        if self.record.logged_out:
            self.update(Record())
            self._file.save(self.record)

    async def log_out(self) -> AgentError | None:
        """Returns the problem if the token is still on disk."""
        log.info("%s: logged out.", self.name)
        self.update(Record(logged_out=True))
        is_gone = await self._file.save(self.record) or self._file.remove()
        return None if is_gone else self._file.problem

    def _attempts_with(self, result: str) -> tuple[Attempt, ...]:
        self.results[result] += 1
        return (*self.record.attempts, Attempt(self._clock.now(), result))[-REMEMBERED_ATTEMPTS:]
