"""Runs one profile. The timer, readers and unlocks all reach the STS through one attempt."""

import asyncio
import logging
from contextlib import ExitStack, suppress
from functools import partial
from math import inf

from agent.clock import Clock
from agent.errors import (
    AgentError,
    BadAssertion,
    KeyUnavailable,
    LoggedOut,
    NoCard,
    StorageError,
    StsUnavailable,
    unexpected,
)
from agent.keys.credential import Credential
from agent.renewal import schedule
from agent.renewal.profile import Profile
from agent.renewal.record import Origin, Token
from agent.sts.client import StsClient

log = logging.getLogger(__name__)

READ_INTERVAL = 10.0  # between attempts that reads bring forward
TIMER_INTERVAL = 0.25  # between attempts by the timer, whatever the STS or a card may do

Outcome = Token | AgentError


class Keeper:
    def __init__(self, profile: Profile, sts: StsClient, clock: Clock) -> None:
        self.profile, self.sts, self._clock = profile, sts, clock
        self._attempt: asyncio.Task[Outcome] | None = None
        self._tried_with: Origin | None = None
        self._timer_ran = self._read_ran = -inf
        self._wake = asyncio.Event()

    async def read(self, min_validity: float = 0) -> Token:
        """A valid token. If an attempt cannot give `min_validity`, the old one is still better."""
        token = self.profile.token()
        if token and (not min_validity or self._lasts(token, min_validity)):
            return token
        await self.profile.keys.first_look()
        if self._attempt or self._read_may_start():
            await self._join()
        if token := self.profile.token():
            return token
        raise self._reason()

    async def renew(self) -> Token:
        self.profile.log_in()
        outcome = await self._join(on_request=True)
        if isinstance(outcome, AgentError):
            raise outcome.again()
        return outcome

    async def log_out(self) -> None:
        self._abandon_attempt()
        problem = await self.profile.log_out()
        for credential in self.profile.keys.credentials:
            if credential.is_card:
                await credential.lock()
        if problem:
            raise problem.again()

    async def settle(self) -> None:
        """Before serving: open the keystores that changed since the stored token was made."""
        if token := self.profile.record.token:
            for credential in self.profile.keys.in_doubt(token.origin):
                await credential.refresh()
        self._on_key_change()

    async def run(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._abandon_attempt)
            stack.enter_context(self._clock.changed.calling(self._wake.set))
            stack.enter_context(self.profile.changed.calling(self._wake.set))
            for key in self.profile.keys.credentials:
                stack.enter_context(key.changed.calling(self._on_key_change))
                stack.enter_context(key.unlocked.calling(partial(self._on_unlock, key)))
            self._on_key_change()
            while True:
                self._wake.clear()
                if self.sts.config.logout_on_removal and self._card_is_gone():
                    with suppress(StorageError):  # the store has reported it
                        await self.log_out()
                served = self.profile.token()
                await self._clock.wait(self._start_if_due(served), self._wake)
                if self.profile.token() is not served:  # it expired, or the clock was set
                    self.profile.changed.send()

    def _start_if_due(self, token: Token | None) -> float:
        """Returns how long nothing needs doing."""
        due, now, steady = self.profile.due(), self._clock.now(), self._clock.steady()
        wait = max(due - now, self._timer_ran + TIMER_INTERVAL - steady)
        if wait <= 0:
            wait = inf  # an attempt that ends, or a key that comes, wakes the loop
            if not self._attempt and not self.profile.obstacle():
                self._timer_ran = steady
                self._start()
        return min(wait, token.assertion.not_on_or_after - now) if token else wait

    def _lasts(self, token: Token, seconds: float) -> bool:
        return schedule.lasts(token.assertion, seconds, self._clock.now())

    def _read_may_start(self) -> bool:
        failure, steady = self.profile.record.failure, self._clock.steady()
        if self.profile.obstacle():
            return False
        if self.profile.due() <= self._clock.now():
            return True  # nothing is brought forward: the timer was about to
        if (failure and failure.refused) or steady < self._read_ran + READ_INTERVAL:
            return False
        self._read_ran = steady
        return True

    def _on_unlock(self, credential: Credential) -> None:
        if credential is self.profile.keys.identity:
            self.profile.log_in()
        token = self.profile.token()
        is_fresh = token and self._clock.now() < schedule.half_life(token.assertion)
        if not is_fresh and not self._attempt and not self.profile.obstacle():
            self._start()

    def _on_key_change(self) -> None:
        profile = self.profile
        profile.update(profile.record)
        has_failed = profile.record.failure and self._tried_with and not profile.obstacle()
        if has_failed and profile.choose_keys().origin != self._tried_with:
            profile.forget_failure()  # it was another key's

    def _card_is_gone(self) -> bool:
        card = self.profile.keys.identity
        is_out = isinstance(card.problem, NoCard) or not self.profile.own_token
        return card.looked.is_set() and is_out and self.profile.record.token is not None

    def _start(self, on_request: bool = False) -> asyncio.Task[Outcome]:
        self._attempt = asyncio.create_task(self._run_attempt(on_request))
        return self._attempt

    async def _join(self, on_request: bool = False) -> Outcome:
        attempt = self._attempt or self._start(on_request)
        await asyncio.wait([attempt])  # a caller that gives up does not cancel it
        return self._reason() if attempt.cancelled() else attempt.result()

    def _abandon_attempt(self) -> None:
        if self._attempt:
            self._attempt.cancel()
            self._attempt = None

    async def _run_attempt(self, on_request: bool) -> Outcome:
        outcome: Outcome
        try:
            outcome = await self._obtain(on_request)
        except AgentError as error:
            outcome = error.again()
        except Exception as error:
            log.exception("%s: unexpected fault.", self.profile.name)
            outcome = unexpected(error)
        self._attempt = None
        if not isinstance(outcome, Token | KeyUnavailable | LoggedOut):
            self.profile.note_failure(outcome)
        self._wake.set()
        return outcome

    async def _obtain(self, on_request: bool) -> Token:
        await self.profile.keys.first_look()
        for credential in self.profile.keys.credentials:
            if not credential.is_card:  # the file may have been replaced a moment ago
                await credential.refresh()
        try:
            return await self._ask_sts(on_request)
        except KeyUnavailable:
            if not self.profile.keys.fallback:
                raise
        return await self._ask_sts(on_request)  # the card left unseen, so it is the fallback's turn

    async def _ask_sts(self, on_request: bool) -> Token:
        keys, old = self.profile.choose_keys(), self.profile.token()
        self._tried_with, lifetime = keys.origin, float(self.sts.config.lifetime)
        if old and old.asked_for not in (None, lifetime):
            old = None  # the configuration now asks for another life, which may be shorter
        renewable = old.assertion if old and old.origin.has_keys_of(keys.origin) else None
        new = await self.sts.obtain(keys.identity, keys.holder, renewable)
        if old and new.not_on_or_after <= old.assertion.not_on_or_after and not on_request:
            raise BadAssertion(
                "The new token would expire no later than the one in use.",
                "The agent keeps the old one and tries again. If this lasts, report it to eHealth.",
            )
        return await self.profile.note_success(new, keys, lifetime)

    def _reason(self) -> AgentError:
        return self.profile.last_error() or StsUnavailable(
            f"The profile {self.profile.name!r} has no token yet, or a reload ended its attempt.",
            "Try again in a moment.",
        )
