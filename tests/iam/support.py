import base64
import json

from aiohttp import web

from tests.support.practice import PASSWORD

ACCESS_TOKEN = "/v1/profiles/gp/access-token"
KEYS = "/v1/profiles/gp/keys"
COLLEAGUE = "00000000196"


def part(jwt, index):
    return json.loads(base64.urlsafe_b64decode(jwt.split(".")[index] + "=="))


def ok(reply):
    assert reply.status in (200, 204), reply.body
    return reply


class Keys:
    """A practice's KeyDepot routes."""

    def __init__(self, practice):
        self.practice = practice

    async def try_register(self, use="sig", secret=PASSWORD, **more):
        return await self.practice.post(KEYS, json={"use": use, "secret": secret} | more)

    async def register(self, use="sig", **more):
        return ok(await self.try_register(use, **more)).json["kid"]

    async def held(self):
        return {key["kid"]: key for key in ok(await self.get("")).json}

    async def get(self, route, **query):
        return await self.practice.get(KEYS + route, params=query)

    async def rename(self, kid, **changes):
        return await self.practice.request("PATCH", f"{KEYS}/jwks/{kid}", json=changes)

    async def delete(self, kid, secret=PASSWORD, **more):
        body = {"secret": secret} | more
        return await self.practice.request("DELETE", f"{KEYS}/jwks/{kid}", json=body)

    async def carry_over(self, keystore, secret=PASSWORD):
        old = {"keystore": base64.b64encode(keystore).decode(), "secret": secret}
        return await self.practice.post(f"{KEYS}/carry-over", json=old)

    async def seal(self, content=b"a letter", **query):
        query = query or {"identifier": COLLEAGUE}
        return await self.practice.post(f"{KEYS}/seal", data=content, params=query)

    async def open(self, message, token=None):
        headers = {"X-Sender-Token": token} if token else {}
        return await self.practice.post(f"{KEYS}/open", data=message, headers=headers)

    async def access_token(self):
        return ok(await self.practice.get(ACCESS_TOKEN)).json["access_token"]


def stand_in(impostor, practice, answers):
    """Makes the impostor the REST host: it gives any access token, and JSON by a path's end."""

    async def answer(request):
        known = {"/token": {"access_token": "opaque", "expires_in": 300}} | answers
        found = next(value for end, value in known.items() if request.path.endswith(end))
        return found() if callable(found) else web.json_response(found)

    impostor.answer = answer
    practice.config["ehealth"].update(services_url=practice.sandbox.url, api_url=impostor.url)
