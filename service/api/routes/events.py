"""Server-sent events. A subscriber is sent what differs from what it was last told, so nothing
queues up behind one that is slow."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import Annotated
from weakref import WeakSet

import msgspec
from aiohttp import web

from agent.errors import AgentError, TooMany
from service.api.guard import admit
from service.api.route import Call, Routes
from service.api.views import ProfileView, overview, profile_view

routes = Routes()

MOST_SUBSCRIBERS = 256
WRITE_DEADLINE = 30.0

AsOverview = Annotated[
    bool,
    msgspec.Meta(description="Only `overview` events: everything at once, with the agent's time."),
]


class _Subscriber:
    def __init__(self, call: Call) -> None:
        self.call = call
        self._wants_overview = call.query("overview")
        self._told: dict[str, ProfileView] = {}

    def news(self) -> Iterator[bytes]:
        parts = self.call.parts
        if self._wants_overview:
            yield _event("overview", **msgspec.structs.asdict(overview(parts, self.call.caller)))
            return
        for name, keeper in parts.keepers.items():
            if self.call.caller.may("token", name):
                old, new = self._told.get(name), profile_view(keeper.profile, parts)
                self._told[name] = new
                if old and new.token_id not in (None, old.token_id):
                    expiry = new.not_on_or_after
                    yield _event("token", profile=name, id=new.token_id, not_on_or_after=expiry)
                if new != old:
                    yield _event("state", profile=name, **msgspec.structs.asdict(new))


_subscribers: WeakSet[_Subscriber] = WeakSet()


@routes.add(
    "GET",
    "/v1/events",
    "token",
    gives="text/event-stream",
    query={"overview": AsOverview},
    polled=True,
)
async def follow_events(call: Call) -> web.StreamResponse:
    """`state` for each profile at the start and on every change; `token` for each new token."""
    if sum(other.call.request.transport is not None for other in _subscribers) >= MOST_SUBSCRIBERS:
        raise TooMany(f"There are {MOST_SUBSCRIBERS} subscribers already.", "Close one.")
    subscriber, changed = _Subscriber(call), asyncio.Event()
    _subscribers.add(subscriber)
    headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
    response = web.StreamResponse(headers=headers)
    with call.api.changed.calling(changed.set), suppress(OSError, AgentError):
        try:
            await response.prepare(call.request)
            while True:
                await call.parts.first_look()
                changed.clear()
                admit(call)  # a reload may have taken its rights away
                async with asyncio.timeout(WRITE_DEADLINE):
                    await response.write(b"".join(subscriber.news()) or b": still here\n\n")
                await call.parts.clock.wait(inf, changed)
        except TimeoutError:
            if transport := call.request.transport:
                transport.abort()
    return response


def _event(kind: str, /, **data: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), msgspec.json.encode(data))
