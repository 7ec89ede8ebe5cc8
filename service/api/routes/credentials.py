"""Keystores and cards."""

import msgspec
from aiohttp import web

from agent.errors import BadRequest
from agent.keys.credential import Credential, Secret
from service.api.route import Call, Routes, json_reply
from service.api.views import CredentialView, credential_view

routes = Routes()


class Unlock(msgspec.Struct):
    """`secret` is left out only for a pin-pad reader. `last_try` spends a card's last PIN try.
    With `fingerprint`, the PIN goes to no other card than the one that the person was shown."""

    secret: str | None = None
    last_try: bool = False
    fingerprint: str | None = None

    async def apply_to(self, credential: Credential) -> None:
        await credential.looked.wait()
        if self.secret is None and not credential.has_pin_pad:
            raise BadRequest("The request has no secret.", 'Send {"secret": "…"}.')
        meant_for = self.fingerprint or credential.fingerprint
        await credential.unlock(Secret(self.secret or "", self.last_try, meant_for))


@routes.add("GET", "/v1/credentials", "unlock", gives=list[CredentialView], polled=True)
async def list_credentials(call: Call) -> web.Response:
    """The credentials that the caller may unlock."""
    parts = call.parts
    mine = [c for name, c in parts.credentials.items() if call.caller.may_use(name, parts.config)]
    for credential in mine:
        await credential.looked.wait()
    return json_reply([credential_view(credential, parts.clock.now()) for credential in mine])


@routes.add("POST", "/v1/credentials/{credential}/unlock", "unlock", takes=Unlock)
async def unlock(call: Call) -> web.Response:
    """Check a password or PIN, and open the key. One call is at most one try on a card."""
    credential, given = call.credential, await call.json(Unlock)
    await given.apply_to(credential)
    return web.Response(status=204)


@routes.add("POST", "/v1/credentials/{credential}/lock", "unlock")
async def lock(call: Call) -> web.Response:
    """Close the key. Tokens are still served, but not renewed, and nothing is signed."""
    await call.credential.lock()
    return web.Response(status=204)
