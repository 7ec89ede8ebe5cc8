import shutil

import pytest
from playwright.async_api import async_playwright, expect

from service.sandbox import softhsm
from tests.support.card import OTHER_PIN, PIN, Desk, build_eid_module

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def wallet(tmp_path_factory):
    return tmp_path_factory.mktemp("wallet")


@pytest.fixture(scope="session")
def eid_module(wallet):
    return build_eid_module(wallet)


@pytest.fixture(scope="session")
def eid(wallet, pki):
    return softhsm.make_eid(wallet, pki, PIN, key="ec")


@pytest.fixture(scope="session")
def colleagues_eid(wallet, pki):
    return softhsm.make_eid(
        wallet, pki, OTHER_PIN, ssin="00000000196", given_name="Billie", key="ec"
    )


@pytest.fixture
def desk(practice, eid_module, monkeypatch):
    return Desk(practice, eid_module, monkeypatch)


@pytest.fixture
async def page(practice):
    """A tab in Chromium. Script errors, CSP violations and requests to others fail the test."""
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not installed"
    faults = []
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        page = await browser.new_page(locale="en-GB", timezone_id="Europe/Brussels")
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        own = ("http://127.0.0.1:", "file:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request))
        yield page
        await browser.close()
    assert not faults
