"""A workstation whose clock is wrong."""

import pytest
from pytest import approx

from tests.support.practice import DAY

pytestmark = pytest.mark.parametrize("error", [600, -600])


async def test_the_offset_is_learnt_reported_stored_and_used(practice, world, error):
    world.error = error
    await practice.start()
    token = await practice.token()
    assert [call.outcome for call in practice.sandbox.calls] == ["SOA-01001", "token"]

    practice.sandbox.mode = "outage"
    await practice.restart()
    status = await practice.status()
    assert status["clock_offset"] == approx(-error, abs=1)
    assert "clock is" in status["warnings"][0]
    await practice.advance(DAY - 2)
    assert await practice.token() == token
    await practice.advance(2)
    (await practice.read()).problem(503, "sts_unavailable")


@pytest.mark.parametrize("while_stopped", [False, True])
async def test_the_offset_is_dropped_when_the_clock_is_set(practice, world, error, while_stopped):
    world.error = error
    await practice.start()
    if while_stopped:
        await practice.stop()
    world.error = 0
    if while_stopped:
        await practice.start()
    assert (await practice.status())["clock_offset"] == 0
    await practice.restart()
    assert (await practice.status())["clock_offset"] == 0
    assert len(practice.operations) == 2


async def test_the_offset_outlasts_sleep_and_a_reboot(practice, world, error):
    world.error = error
    await practice.start()
    await practice.advance(DAY / 4, asleep=True)
    world.uptime = 30
    await practice.restart()
    assert (await practice.status())["clock_offset"] == approx(-error, abs=1)


async def test_a_few_seconds_are_no_offset(practice, world, error):
    world.error = error / 150
    await practice.start()
    assert (await practice.status())["clock_offset"] == 0
    assert practice.operations == ["issue"]


async def test_a_proxys_page_teaches_nothing(practice, impostor, world, error):
    world.error = error
    impostor.say(b"<html>", 503, "text/html")
    await practice.start()
    assert (await practice.status())["clock_offset"] == 0
