"""Signing callers' messages, and calling eHealth's services with them."""

from typing import Annotated, Literal

from aiohttp import web
from msgspec import Meta

from service.api.route import Call, Routes, bytes_reply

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


async def _signed(call: Call, data: bytes) -> tuple[bytes, str]:
    # Slow to import, and many workstations only read.
    from agent.calls.attachments import unpack
    from agent.calls.signing import from_caller, in_proportion

    keeper, sign_body = call.keeper, call.query("parts") != "timestamp"
    package = unpack(data, call.request.headers.get("Content-Type", ""))
    unsigned = await in_proportion(
        len(package.xml), lambda: from_caller(package.xml, package.charset, sign_body)
    )
    return package.around(await unsigned.sign(keeper, call.parts.clock)), package.content_type
