from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from agent.renewal.schedule import Failure, next_attempt
from agent.sts.assertion import Assertion

START = 1_800_000_000.0

lives = st.integers(1, 86400)
shares = st.floats(0, 1, exclude_max=True)
failures = st.builds(
    Failure, st.floats(START - 1e5, START + 1e6), st.booleans(), st.integers(0, 10**6), shares
)


def token(life, issued_at=START):
    return Assertion("", "_1", issued_at, START - 300, START + life, {})


def failed(at, streak=0, refused=False, jitter=0.0):
    return Failure(at, refused, streak, jitter)


def test_a_day_of_outage():
    day, failure, marks = token(86400), None, []
    now = START
    while (now := next_attempt(day, START, failure, now)) < START + 86400:
        marks.append(now - START)
        failure = failed(now)
    assert marks[:4] == [43200, 64800, 75600, 81000]
    assert marks[-1] - marks[-2] == 60
    assert len(marks) == 11


def test_the_life_starts_at_not_before_if_the_issue_instant_lies_outside():
    assert next_attempt(token(700, issued_at=START + 9999), START, None, START) == START + 200


@given(lives, shares)
def test_the_first_attempt_is_at_half_the_life(life, share):
    now = START + life * share * 0.999
    assert next_attempt(token(life), START, None, now) == START + life / 2


@given(lives, st.floats(0.5, 0.999))
def test_a_failure_waits_half_of_what_is_left_or_the_floor(life, share):
    at, expiry = START + life * share + 1e-5, START + life
    wait = next_attempt(token(life), START, failed(at), at) - at
    left = expiry - at
    assert wait == approx(min(max(left / 2, min(60, life / 8)), left), abs=1e-3)


@given(lives, shares, failures | st.none())
def test_a_valid_token_never_expires_without_an_attempt_being_due(life, share, failure):
    now = START + life * share * 0.999
    assert START + life / 2 <= next_attempt(token(life), START, failure, now) <= START + life


@given(lives, st.floats(0.5, 0.999))
def test_a_token_that_arrives_old_is_not_renewed_on_arrival(life, share):
    now = START + life * share + 1e-5
    assert next_attempt(token(life), now, None, now) > now


@given(st.integers(1, 10**6), shares, st.booleans())
def test_the_backoff_doubles_between_its_bounds(streak, jitter, refused):
    shortest, longest = (300, 3600) if refused else (2, 300)
    wait, doubled = (
        next_attempt(None, START, failed(START, n, refused, jitter), START) - START
        for n in (streak, streak + 1)
    )
    assert shortest <= wait <= doubled <= longest
    assert doubled == approx(2 * wait) or doubled >= longest * 0.8


@given(lives, failures)
def test_without_a_token_the_first_attempt_is_at_once(life, failure):
    expired = START + life
    assert next_attempt(None, START, None, START) == START
    assert next_attempt(token(life), START, failed(expired - 0.1), expired) == expired
    assert next_attempt(None, START, failure, failure.at - 1) == failure.at - 1, "clock set back"
