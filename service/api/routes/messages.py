"""Signing callers' messages, and calling eHealth's services with them."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

from aiohttp import web
from msgspec import Meta

from service.api.route import Call, Routes, bytes_reply

if TYPE_CHECKING:
    from agent.calls.attachments import Package

T = TypeVar("T")

routes = Routes()

SignedParts = Annotated[
    Literal["timestamp", "body,timestamp"],
    Meta(description="What is signed. MyCareNet's asynchronous services want `timestamp`."),
]
_MESSAGE = {"takes": "text/xml", "gives": "text/xml", "query": {"parts": SignedParts}}


@routes.add("POST", "/v1/profiles/{profile}/sign", "sign", **_MESSAGE)
async def sign(call: Call) -> web.Response:
    """A SOAP 1.1 envelope, or the element for its Body, back with the holder-of-key header."""
    async with call.body() as data:
        message, content_type = await _signed(call, data)
    return bytes_reply(message, {"Content-Type": content_type})


@routes.add(
    "POST",
    "/v1/profiles/{profile}/call/{path:.*}",
    "sign",
    headers=("SOAPAction",),
    other_replies={"default": "The service's own status and body, marked by `X-Relayed`."},
    **_MESSAGE,
)
async def call_service(call: Call) -> web.Response:
    """Sign, post to that path of eHealth with the caller's SOAPAction, and relay the reply."""
    from agent.calls.relay import Destination

    request, gateway = call.request, call.parts.gateway
    query = {name: value for name, value in request.query.items() if name != "parts"}
    action = request.headers.get("SOAPAction", "")
    destination = Destination.checked(request.match_info["path"], query, action)
    async with call.body() as data:
        message, content_type = await _signed(call, data)
        assert gateway, "there is one if there is a profile"
        reply = await destination.post(gateway, message, content_type)
    # Not Location: the caller's HTTP library would follow it, with its bearer key.
    kept = {n: reply.headers[n] for n in ("Content-Type", "Retry-After") if n in reply.headers}
    return bytes_reply(reply.body, kept | {"X-Relayed": "true"}, reply.status)


async def read_xml(
    call: Call, data: bytes, read: Callable[[bytes, str | None], T]
) -> tuple["Package", T]:
    """The message, and what `read` makes of its XML and charset: in a thread if it is large."""
    # Slow to import, and many workstations only read.
    from agent.calls.attachments import unpack
    from agent.calls.signing import in_proportion

    package = unpack(data, call.request.headers.get("Content-Type", ""))
    result = await in_proportion(len(package.xml), lambda: read(package.xml, package.charset))
    return package, result


async def _signed(call: Call, data: bytes) -> tuple[bytes, str]:
    from agent.calls.signing import from_caller

    keeper, sign_body = call.keeper, call.query("parts") != "timestamp"
    package, unsigned = await read_xml(call, data, partial(from_caller, sign_body=sign_body))
    return package.around(await unsigned.sign(keeper, call.parts.clock)), package.content_type
