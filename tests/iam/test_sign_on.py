import base64
import shutil

import pytest
from lxml import etree, html
from playwright.async_api import async_playwright

from tests.iam.support import ok

SSO = "/v1/profiles/gp/sso"
TARGET = 'https://app.example/a?b=1&c="><script>document.title="é"</script>'


async def link(practice, target=TARGET):
    url = ok(await practice.post(SSO, json={"target": target})).json["url"]
    return url.removeprefix(practice.url)


async def follow(practice, path):
    return await practice.get(path, tcp=True, key=None)


async def test_a_browser_arrives_signed_in(practice):
    practice.config["iam"] = {"idp_url": practice.sandbox.url}
    await practice.start()
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(ignore_https_errors=True)
        await page.goto(practice.url + await link(practice), wait_until="commit")
        said = await page.inner_text("p")
        await browser.close()
    assert said.startswith("Signed in as") and "00000000097" in said and said.endswith(TARGET)


@pytest.mark.parametrize(("environment", "host"), [("acceptance", "wwwacc"), ("production", "www")])
async def test_the_form_goes_to_ehealth_whatever_the_target(practice, environment, host):
    practice.config["ehealth"]["environment"] = environment
    await practice.start()
    reply = await follow(practice, await link(practice))
    [form] = html.fromstring(reply.body).forms
    assert form.action == f"https://{host}.ehealth.fgov.be/idp/profile/SAML2/Bearer/POST"
    assert form.fields["RelayState"] == TARGET and reply.headers["Cache-Control"] == "no-store"
    response = etree.fromstring(base64.b64decode(form.fields["SAMLResponse"]))
    assert [etree.QName(part).localname for part in response] == ["Issuer", "Status", "Assertion"]


async def test_a_link_works_once_for_a_minute_and_not_after_a_logout(practice, caplog):
    await practice.start()
    used, late = await link(practice), await link(practice)
    await practice.reload()
    ok(await follow(practice, used))
    (await follow(practice, used)).problem(404, "not_found")
    await practice.advance(61)
    (await follow(practice, late)).problem(404, "not_found")
    left = await link(practice)
    await practice.logout()
    (await follow(practice, left)).problem(404, "not_found")
    assert used not in caplog.text


async def test_only_a_plain_https_target_is_taken(practice):
    await practice.start()
    for target in (
        "javascript:alert(1)",
        "http://app.example",
        "//app.example",
        "https://www.ehealth.fgov.be@app.example",
        "https://app.example\\.fgov.be",
        "https://app.example/\nx",
        "https://app.example:x",
        "https://app.example/" + "x" * 2000,
        "",
    ):
        (await practice.post(SSO, json={"target": target})).problem(400, "bad_request")
    assert "sign-on" not in practice.operations


async def test_what_stands_in_the_way_is_named(practice):
    await practice.start()
    practice.sandbox.mode = "outage"
    problem = (await practice.post(SSO, json={"target": TARGET})).problem(503, "sts_unavailable")
    assert "by itself" not in problem["remedy"]
    practice.config["agent"]["listen"] = False
    await practice.restart()
    (await practice.post(SSO, json={"target": TARGET})).problem(409, "not_configured")
