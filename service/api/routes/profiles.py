"""Profiles and their tokens."""

from typing import Annotated
from urllib.parse import quote
from weakref import WeakKeyDictionary

import msgspec
from aiohttp import web

from agent.renewal.keeper import Keeper
from agent.renewal.record import Token
from service.api.prepared import Prepared
from service.api.route import Call, Routes, json_reply
from service.api.views import ProfileView, TokenView, profile_view, token_view

routes = Routes()

MinValidity = Annotated[
    float,
    msgspec.Meta(ge=0, description="Seconds. Renews first if less is left; X/2 at most counts."),
]
_READ = {
    "query": {"min_validity": MinValidity},
    "other_replies": {304: "The token is the one in If-None-Match."},
    "headers": ("If-None-Match",),
    "polled": True,
}


class _Replies:
    """A token's replies, made once."""

    def __init__(self, token: Token) -> None:
        self.token = token
        self.etag = f'"{quote(token.assertion.id)}"'
        self.xml = self._prepared(token.assertion.xml.encode(), "application/xml; charset=utf-8")
        self.json = self._prepared(
            msgspec.json.encode(token_view(token.assertion)), "application/json"
        )

    def _prepared(self, body: bytes, content_type: str) -> Prepared:
        headers = {"Content-Type": content_type, "ETag": self.etag, "Cache-Control": "no-store"}
        return Prepared(body, headers)


_replies: WeakKeyDictionary[Keeper, _Replies] = WeakKeyDictionary()


@routes.add("GET", "/v1/profiles", "token", gives=list[ProfileView], polled=True)
async def list_profiles(call: Call) -> web.Response:
    """The state of every profile that the caller may read."""
    keepers = [k for name, k in call.parts.keepers.items() if call.caller.may("token", name)]
    return json_reply(await _views(call, keepers))


@routes.add("GET", "/v1/profiles/{profile}", "token", gives=ProfileView, polled=True)
async def read_profile(call: Call) -> web.Response:
    """The state of one profile."""
    [view] = await _views(call, [call.keeper])
    return json_reply(view)


@routes.add("GET", "/v1/profiles/{profile}/assertion", "token", gives="application/xml", **_READ)
async def read_assertion(call: Call) -> web.StreamResponse:
    """The assertion, as UTF-8 XML that stands alone and verifies."""
    replies = await _read(call)
    return _unless_known(call, replies.etag, replies.xml)


@routes.add("GET", "/v1/profiles/{profile}/token", "token", gives=TokenView, **_READ)
async def read_token(call: Call) -> web.StreamResponse:
    """The assertion with its id, validity and attributes."""
    replies = await _read(call)
    return _unless_known(call, replies.etag, replies.json)


@routes.add("POST", "/v1/profiles/{profile}/renew", "admin", gives=TokenView)
async def renew(call: Call) -> web.Response:
    """Make an attempt now. This also ends a logout."""
    token = await call.keeper.renew()
    await _update_sink(call)
    return json_reply(token_view(token.assertion))


@routes.add("DELETE", "/v1/profiles/{profile}/token", "unlock")
async def logout(call: Call) -> web.Response:
    """Forget the token, on disk too, and lock the card."""
    await call.keeper.log_out()
    await _update_sink(call)
    return web.Response(status=204)


async def _update_sink(call: Call) -> None:
    """Before the reply, so that the caller finds the file as it was told."""
    if sink := call.parts.sinks.get(call.request.match_info["profile"]):
        await sink.update()


async def _views(call: Call, keepers: list[Keeper]) -> list[ProfileView]:
    await call.parts.first_look()
    views = [profile_view(keeper.profile, call.parts) for keeper in keepers]
    if error := call.api.reload_error:
        for view in views:
            view.warnings.append(f"The last reload failed. {error.loggable}")
    return views


async def _read(call: Call) -> _Replies:
    keeper = call.keeper
    token = await keeper.read(call.query("min_validity") or 0)
    replies = _replies.get(keeper)
    if replies is None or replies.token is not token:
        replies = _replies[keeper] = _Replies(token)
    return replies


def _unless_known(call: Call, etag: str, reply: Prepared) -> web.StreamResponse:
    known = call.request.headers.get("If-None-Match")
    if known and (etag in known or known == "*"):
        return web.Response(status=304, headers={"ETag": etag})
    return reply.reply_to(call.request)
