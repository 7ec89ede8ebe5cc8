"""When is the next attempt? A function of the token, the last failure and the time.

With a valid token that was granted for X, the first attempt is at X/2. After a failure the next
waits half of the time that is left, but at least min(60 s, X/8), and not beyond the expiry.
Without one: at once, then doubling from 2 s to 5 min, or after a refusal from 5 min to 1 h.
"""

from msgspec import Struct

from agent.sts.assertion import Assertion

_SPREAD = 0.25  # so that workstations that lost the STS together do not return together


class Failure(Struct, frozen=True):
    at: float
    refused: bool  # retrying cannot cure it
    streak: int  # failures in a row without a valid token; 0 if there was one
    jitter: float  # drawn once, from 0 to 1, so that the schedule stays a pure function


def next_attempt(
    token: Assertion | None, obtained_at: float, failure: Failure | None, now: float
) -> float:
    """An answer at or before `now` means at once."""
    if failure and failure.at > now:
        failure = None  # the clock was set back, so its time says nothing
    if token and token.is_valid(now):
        first = half_life(token)
        if first <= obtained_at:  # it arrived old: renewing it on arrival would never stop
            first = _halfway_to_expiry(token, obtained_at)
        if failure and failure.at >= first:
            return _halfway_to_expiry(token, failure.at)
        return first
    if failure and failure.streak:
        return failure.at + _backoff(failure)
    return now


def half_life(token: Assertion) -> float:
    return token.start + token.life / 2


def lasts(token: Assertion, seconds: float, now: float) -> bool:
    """Nobody can ask for more than X/2: each such read would need a new token."""
    return token.not_on_or_after - now >= min(seconds, token.life / 2)


def _halfway_to_expiry(token: Assertion, since: float) -> float:
    wait = max((token.not_on_or_after - since) / 2, min(60, token.life / 8))
    return min(since + wait, token.not_on_or_after)


def _backoff(failure: Failure) -> float:
    shortest, longest = (300, 3600) if failure.refused else (2, 300)
    doubled: float = shortest * 2 ** min(failure.streak - 1, 16)
    return min(doubled, longest / (1 + _SPREAD)) * (1 + _SPREAD * failure.jitter)
