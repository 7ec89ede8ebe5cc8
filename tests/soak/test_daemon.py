"""Short versions of the soak. Each run makes its own assertions."""

from tests.soak import daemon


async def test_kills(live):
    assert "no token lost" in await daemon.kills(live, count=5)


async def test_crowd(live):
    assert "none failed" in await daemon.crowd(live, callers=100, seconds=6)


async def test_ten_thousand_failed_cycles_leave_nothing_behind(live):
    assert "open files" in await daemon.failed_cycles(live)
