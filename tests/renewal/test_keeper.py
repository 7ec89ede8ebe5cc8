"""The renewal rule, through a real daemon on a clock that the test moves."""

import asyncio

import pytest

from agent.clock import format_time, parse_time
from tests.support.clock import until
from tests.support.practice import DAY, HOUR


async def next_attempt(practice):
    return parse_time((await practice.status())["next_attempt"]) - practice.world.time


async def test_it_renews_at_half_the_life_that_was_granted(practice):
    practice.sandbox.max_lifetime = 5 * HOUR
    await practice.start()
    first = await practice.token()
    await practice.advance(2.5 * HOUR - 1)
    assert await practice.token() == first
    await practice.advance(1)
    assert practice.operations == ["issue", "renew"]
    assert (await practice.token())["id"] != first["id"]


async def test_an_outage_is_ridden_out(practice):
    await practice.start()
    first = await practice.token()
    practice.sandbox.mode = "outage"
    for wait in (12 * HOUR, 6 * HOUR, 3 * HOUR):
        assert await next_attempt(practice) == wait
        await practice.advance(wait)
        assert await practice.token() == first
    status = await practice.status()
    assert (status["state"], status["last_error"]["code"]) == ("valid", "sts_unavailable")
    assert status["needs"] is None

    practice.sandbox.mode = "normal"
    await practice.advance(1.5 * HOUR)
    assert practice.operations == ["issue"] + 4 * ["renew"]
    assert (await practice.status())["last_error"] is None


async def test_a_token_that_expires_in_an_outage_is_never_served(practice):
    await practice.start()
    practice.sandbox.mode = "outage"
    await practice.advance(DAY - 0.001)
    assert (await practice.get("/readyz")).status == 200
    await practice.advance(0.001)
    (await practice.read()).problem(503, "sts_unavailable")
    assert (await practice.get("/readyz")).status == 503
    assert (await practice.status())["state"] == "unavailable"
    practice.sandbox.mode = "normal"
    await practice.advance(5)
    assert practice.operations[-1] == "issue"
    assert (await practice.get("/readyz")).status == 200


async def test_a_day_of_refusals_costs_few_calls(practice):
    practice.sandbox.mode = "refusal"
    await practice.start()
    for _ in range(DAY // 300):
        await practice.advance(300)
    (await practice.read()).problem(502, "sts_refused")
    assert 24 <= len(practice.operations) <= 34
    assert (await practice.status())["state"] == "refused"
    practice.sandbox.mode = "normal"
    await practice.advance(HOUR)
    assert (await practice.status())["state"] == "valid"


async def test_a_refused_renew_goes_on_with_issue(practice):
    await practice.start()
    practice.sandbox.mode = "refusal"
    practice.sandbox.on_call = lambda call: practice.sandbox.switch("normal")
    await practice.advance(12 * HOUR)
    assert practice.operations == ["issue", "renew", "issue"]
    assert await next_attempt(practice) == 12 * HOUR


async def test_a_renewal_that_gains_no_time_is_a_failure_and_no_loop(practice):
    await practice.start()
    first = await practice.token()
    practice.sandbox.max_lifetime = 12 * HOUR
    await practice.advance(12 * HOUR)
    await practice.advance(1)
    assert practice.operations == ["issue", "renew", "issue"]
    assert await practice.token() == first
    assert await next_attempt(practice) == 6 * HOUR - 1


async def test_reads_share_one_attempt_in_ten_seconds(practice):
    practice.sandbox.mode = "outage"
    await practice.start()
    for _ in range(6):  # until the timer waits much longer than ten seconds
        await practice.advance(await next_attempt(practice) + 0.001)
    before = len(practice.operations)
    for seconds, calls in ((0, 1), (9, 1), (1, 2)):
        await practice.advance(seconds)
        replies = await asyncio.gather(*(practice.read() for _ in range(20)))
        assert {reply.status for reply in replies} == {503}
        assert len(practice.operations) == before + calls


async def test_after_a_refusal_only_renew_and_unlock_get_an_attempt(practice):
    practice.sandbox.mode = "refusal"
    await practice.start()
    await practice.advance(60)
    (await practice.read()).problem(502, "sts_refused")
    assert len(practice.operations) == 1
    (await practice.renew()).problem(502, "sts_refused")
    practice.sandbox.mode = "normal"
    await practice.unlock()
    await practice.token()
    assert len(practice.operations) == 3


async def test_min_validity(practice):
    await practice.start()
    first = await practice.token()
    assert (await practice.read(query=f"?min_validity={10 * DAY}")).json == first
    practice.sandbox.mode = "outage"
    await practice.advance(13 * HOUR)
    assert (await practice.read(query=f"?min_validity={12 * HOUR}")).json == first
    practice.sandbox.mode = "normal"
    await practice.advance(10)
    assert (await practice.read(query=f"?min_validity={10 * HOUR}")).json == first
    assert (await practice.read(query=f"?min_validity={11 * HOUR}")).json != first
    for bad in ("-1", "soon", "nan", ""):
        (await practice.read(query=f"?min_validity={bad}")).problem(400, "bad_request")


async def test_a_locked_key_is_not_a_failed_attempt(practice):
    await practice.start()
    await practice.post("/v1/credentials/keystore/lock")
    await practice.advance(13 * HOUR)
    status = await practice.status()
    assert (status["state"], status["last_error"], status["needs"]) == ("valid", None, "keystore")
    await practice.unlock()
    await practice.settle()
    assert practice.operations == ["issue", "renew"]


async def test_a_hanging_sts_holds_up_neither_reads_nor_other_profiles(practice):
    practice.config["profiles"]["nurse"] = {"preset": "nurse", "identity": "keystore"}
    await practice.start()
    first = await practice.token()
    practice.sandbox.mode = "slow"
    renewal = asyncio.create_task(practice.renew())
    await until(lambda: len(practice.operations) == 3)
    practice.sandbox.mode = "normal"
    assert await practice.token() == first
    assert (await practice.renew("nurse")).status == 200
    assert not renewal.done()

    assert (await practice.logout()).status == 204
    (await renewal).problem(409, "logged_out")


@pytest.mark.parametrize("way_back", ["renew", "unlock"])
async def test_a_logout_lasts(practice, way_back):
    await practice.start()
    token = await practice.token()
    assert (await practice.logout()).status == 204
    assert token["id"] not in (practice.folder / "state/profile-gp.json").read_text()
    await practice.restart()
    await practice.advance(DAY)
    await practice.unlock(secret="wrong")
    (await practice.read()).problem(409, "logged_out")
    assert (await practice.status())["state"] == "logged_out"
    assert practice.operations == ["issue"]

    await getattr(practice, way_back)()
    await practice.token()
    await practice.restart()
    assert (await practice.status())["state"] == "valid"


async def test_after_fourteen_hours_asleep(practice):
    practice.profile["lifetime"] = "12h"
    await practice.start()
    await practice.advance(1)
    await practice.advance(14 * HOUR, asleep=True)
    assert practice.operations == ["issue", "issue"], "with no request to prompt it"
    assert (await practice.token())["not_on_or_after"] == format_time(practice.world.time + DAY / 2)


async def test_a_changed_lifetime_is_asked_for_at_the_next_renewal(practice):
    await practice.start()
    first = await practice.token()
    practice.profile["lifetime"] = "1h"
    await practice.restart()
    assert await practice.token() == first
    await practice.advance(DAY / 2)
    assert parse_time((await practice.token())["not_on_or_after"]) - practice.world.now() == HOUR
    await practice.advance(HOUR / 2)
    assert practice.operations == ["issue", "issue", "renew"]
