"""The promises, checked from outside the keeper. A broken one is kept, since the keeper would
take an exception for a failed attempt."""

from types import SimpleNamespace

from agent.keys.party import party_of

SLACK = 1.0
RECOVERY = 3600 + 60  # the longest wait after a refusal, and an attempt


class Rules:
    def __init__(self, station):
        self.broken = []
        self.calls = self.reads = 0
        self.excused = False  # `renew` or an unlock has asked for an attempt
        self.by_read = 0  # callers that are waiting
        self._station = station
        self._promised = None  # a token that a caller has seen, and that the disk could take
        self._last_call = self._last_by_read = None
        self._attempt, self._its_calls = None, 0
        self._calm_since = 0.0
        station.sts.on_call = self._check_call

    def disturb(self):
        self._calm_since = self._station.machine.uptime()

    def forget_calls(self):
        """After a boot, a jump of the clock or another card, the rule starts anew."""
        self._last_call = self._last_by_read = None

    def logged_out(self):
        self._promised = None

    def check_served(self, token):
        station = self._station
        self.reads += 1
        if token is None:
            self._check_absence()
            return
        assertion, card = token.assertion, station.card.certificate
        if self._now() >= assertion.not_on_or_after + (SLACK if station.clock.offset else 0):
            self._break("an expired token was served")
        if card and assertion.attributes["ssin"] != [party_of(card).number]:
            self._break("another person's token was served")
        # What a full disk refuses is promised only until the next boot.
        self._promised = assertion, not station.store.problem

    def check_boot(self):
        stored = self._station.profile.record.token
        if self._promised and not self._promised[1]:
            self._promised = None
        if self._promised and not (
            stored and int(stored.assertion.id) >= int(self._promised[0].id)
        ):
            self._break("a stored token was lost")

    def _check_absence(self):
        station, record = self._station, self._station.profile.record
        if self._promised:
            assertion, card = self._promised[0], station.card.certificate
            is_replaced = record.token and int(record.token.assertion.id) > int(assertion.id)
            is_theirs = not card or assertion.attributes["ssin"] == [party_of(card).number]
            is_valid = assertion.not_before <= self._now() < assertion.not_on_or_after - SLACK
            if is_valid and is_theirs and not is_replaced:
                self._break("a valid token was withheld")
        is_able = (
            station.sts.mode == "normal" and not station.card.problem and not record.logged_out
        )
        if is_able and station.machine.uptime() - self._calm_since > RECOVERY:
            self._break("there is no token although nothing is wrong")

    def _check_call(self, operation):
        station = self._station
        self.calls += 1
        attempt, uptime = station.keeper._attempt, station.machine.uptime()
        if attempt is self._attempt:
            self._its_calls += 1
            if self._its_calls > 4:  # Renew and Issue, and both again with a corrected clock
                self._break("one attempt made too many calls")
            return
        self._attempt, self._its_calls, last = attempt, 1, self._last_call
        token, now, failure = station.profile.token(), station.clock.now(), None
        is_comparable = last and last.token is token and last.offset == station.clock.offset
        if is_comparable and station.profile.record.attempts:
            failure = station.profile.record.attempts[-1].result
        if not self.excused:
            self._check_pace(token and token.assertion, now, uptime, failure not in (None, "ok"))
        self.excused = False
        self._last_call = SimpleNamespace(token=token, at=now, offset=station.clock.offset)

    def _check_pace(self, assertion, now, uptime, has_failed):
        last, waits = self._last_call, 0.0
        if assertion:
            life, end = assertion.not_on_or_after - assertion.issued_at, assertion.not_on_or_after
            if now < end - life / 2 - SLACK:
                self._break("the STS was called before X/2")
            if has_failed and last.at >= end - life / 2:
                waits = max((end - last.at) / 2, min(60, life / 8))
        elif has_failed:
            waits = 300 if self._station.profile.record.attempts[-1].result == "sts_refused" else 2
        if waits and now - last.at < waits - SLACK:
            spaced = self._last_by_read is None or uptime - self._last_by_read >= 10
            if not (self.by_read and spaced and waits != 300):
                self._break("the STS was called sooner than the rule allows")
            self._last_by_read = uptime

    def _now(self):
        """True time; or the agent's, where nothing has told it yet that its clock is wrong."""
        true, believed = self._station.machine.true_time(), self._station.clock.now()
        return true if abs(true - believed) < SLACK else believed

    def _break(self, promise):
        self.broken.append(f"day {self._station.machine.uptime() / 86400:.3f}: {promise}")
