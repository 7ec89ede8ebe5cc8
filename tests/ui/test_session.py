"""The one-time link, and the rights that it lends."""

from service.api.links import LIFETIME
from service.api.pages import SESSION_LIFETIME
from tests.support.practice import PASSWORD, digest, run


async def redeem(practice, url, **options):
    secret = url.partition("#")[2]
    return await practice.post(
        "/ui/session", tcp=True, key=None, json={"secret": secret}, **options
    )


async def link(practice, **asker):
    return (await practice.post("/v1/ui", **asker)).json["url"]


async def session(practice, **asker):
    """What a request needs to come from the page."""
    reply = await redeem(practice, await link(practice, **asker))
    assert "Set-Cookie" not in reply.headers
    return {"tcp": True, "key": reply.json["key"]}


async def test_a_link_works_once_and_for_a_minute(practice):
    await practice.start()
    first, second = await link(practice), await link(practice)
    foreign = {"Origin": "http://127.0.0.1:1"}
    (await redeem(practice, first, headers=foreign)).problem(403, "forbidden")
    assert (await redeem(practice, first)).status == 200
    (await redeem(practice, first)).problem(404, "not_found")
    await practice.advance(LIFETIME + 1)
    (await redeem(practice, second)).problem(404, "not_found")


async def test_the_owners_page_can_read_and_unlock_for_a_while(practice, caplog):
    await practice.start()
    page = await session(practice)
    await practice.reload()
    assert (await practice.get("/v1/profiles/gp", **page)).status == 200
    unlock = "/v1/credentials/keystore/unlock"
    assert (await practice.post(unlock, json={"secret": PASSWORD}, **page)).status == 204
    assert "audit: page of owner" in caplog.text and page["key"] not in caplog.text
    for path in ("/v1/profiles/gp/sign", "/v1/profiles/gp/renew", "/v1/reload", "/v1/ui"):
        (await practice.post(path, **page)).problem(403, "forbidden")
    await practice.advance(SESSION_LIFETIME)
    (await practice.get("/v1/profiles/gp", **page)).problem(401, "unauthenticated")


async def test_a_page_has_no_more_than_its_asker_had(practice):
    practice.config["profiles"]["other"] = practice.profile
    client = practice.config["clients"]["practice"]
    client["profiles"] = ["gp"]
    await practice.start()
    page = await session(practice, tcp=True)
    client.update(profiles=["gp", "other"], allow=["token", "unlock"])
    await practice.reload()
    assert [p["name"] for p in (await practice.get("/v1/profiles", **page)).json] == ["gp"]
    (await practice.post("/v1/credentials/keystore/lock", **page)).problem(403, "forbidden")


async def test_a_reload_that_takes_a_right_or_the_key_away_ends_the_session(practice):
    client = practice.config["clients"]["practice"]
    client["allow"] = ["token", "unlock"]
    await practice.start()
    for change in ({"allow": ["token"]}, {"key_sha256": digest("another")}):
        page = await session(practice, tcp=True)
        assert (await practice.get("/v1/profiles", **page)).status == 200
        client.update(change)
        await practice.reload()
        (await practice.get("/v1/profiles", **page)).problem(401, "unauthenticated")


async def test_only_the_pages_own_files_are_served(practice):
    await practice.start()
    policy = (await practice.get("/ui", tcp=True, key=None)).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    (await practice.get("/ui/files/..%2Fdaemon.py", tcp=True)).problem(404, "not_found")


async def test_the_command_prints_the_link_where_there_is_no_desktop(practice):
    await practice.start()
    headless = {"DISPLAY": "", "WAYLAND_DISPLAY": "", "BROWSER": ""}
    done = await run("ui", "--socket", str(practice.socket), **headless)
    assert done.status == 0 and "Open this link" in done.err
    assert (await redeem(practice, done.out.strip())).status == 200


async def test_without_tcp_the_command_says_what_to_change(practice):
    practice.config["agent"]["listen"] = False
    await practice.start()
    done = await practice.command("ui")
    assert done.status == 2 and "listen = false" in done.err
