"""KeyDepot: the profile's own keys, everybody's public keys, and sealed messages."""

import asyncio
from typing import Annotated, Any

from aiohttp import web
from msgspec import Meta, Struct

from agent.clock import format_time
from agent.config.convert import suggest
from agent.errors import BadRequest, NotFound
from agent.files import MIB
from agent.keydepot.answers import Holder, Json, holders_in
from agent.keydepot.depot import Depot
from agent.keydepot.limits import LARGEST_CONTENT, LARGEST_SEALED
from agent.keydepot.opened import Opened
from agent.keydepot.search import Search
from agent.keydepot.vault import Algorithm, HeldKey, Stage, Use, Vault
from service.api.route import Call, Routes, json_reply
from service.api.routes.credentials import Unlock
from service.api.routes.iam import access_tokens

routes = Routes()

_KEYS = "/v1/profiles/{profile}/keys"
_SENDER_TOKEN = "X-Sender-Token"

Name = Annotated[str, Meta(min_length=1, max_length=200)]


def _text(description: str) -> Any:
    return Annotated[str, Meta(description=description)]


_WHOSE = {
    "type": _text("SSIN, NIHII, CBE or EHP. Default: SSIN for 11 digits, NIHII for 8."),
    "identifier": _text("The holder's number."),
    "application": _text("The client that registered the key."),
    "validity_time": _text("Only keys that are valid at this date or RFC 3339 time."),
}


class Consent(Unlock):
    """The secret, given anew, of `credential`: by default the profile's identity."""

    credential: str | None = None


class Registration(Consent):
    """With the secret of `credential`, given anew. By default the key is ES256, if offered."""

    use: Use = "sig"
    name: Name = "token-agent"
    algorithm: Algorithm | None = None


class Description(Struct):
    name: Name | None = None
    use: Use | None = None


class OldKeystore(Struct):
    """The .p12 file that protected the keys until it was renewed, and its password."""

    keystore: bytes
    secret: str
    alias: str | None = None


class HeldKeyView(Struct):
    """`needs_carry_over` is null while the keystore is locked."""

    kid: str
    name: str
    use: Use
    algorithm: Algorithm
    state: Stage
    created_at: str
    needs_carry_over: bool | None


class Found(Struct):
    """Public JWKs. With none, `note` tells how KeyDepot said so."""

    keys: list[Json]
    note: str | None = None


class KeyHolder(Struct):
    """`keyholder` is as KeyDepot gave it."""

    holders: list[Holder]
    keyholder: Any


@routes.add("GET", _KEYS, "sign", gives=list[HeldKeyView], polled=True)
async def list_keys(call: Call) -> web.Response:
    """The keys whose private half the profile holds. KeyDepot is not asked."""
    depot, vault = _parts(call)
    keys = await vault.keys_of(await depot.tokens.party())
    return json_reply([_view(key, vault) for key in keys.values() if key.stage != "undone"])


@routes.add("POST", _KEYS, "unlock", takes=Registration, gives=HeldKeyView)
async def register_key(call: Call) -> web.Response:
    """Make a key and register it, or finish the registration that was interrupted."""
    from agent.keydepot.registry import Registry  # slow to import, as is Sealing

    (depot, vault), wanted = _parts(call), await call.json(Registration)
    await vault.keystore.refresh()  # without one, no PIN is tried in vain
    await _check_consent(call, wanted)
    key = await Registry(depot, vault).register(wanted.name, wanted.use, wanted.algorithm)
    return json_reply(_view(key, vault))


@routes.add("GET", f"{_KEYS}/jwks", "sign", gives=Found, query=_WHOSE | {"use": Use})
async def search_keys(call: Call) -> web.Response:
    """Search KeyDepot. Without an identifier, for the keys of the profile's holder."""
    depot, _ = _parts(call)
    search = _search(call, call.query("use"))
    try:
        keys = await depot.search(
            search if search.identifier else search.of(await depot.tokens.party())
        )
    except NotFound as error:
        return json_reply(Found([], error.detail))
    return json_reply(Found(keys, None if keys else "KeyDepot gave an empty list."))


@routes.add("GET", f"{_KEYS}/jwks/{{kid}}", "sign", gives=Json)
async def get_key(call: Call) -> web.Response:
    """Anybody's public key, as a JWK."""
    return json_reply(await _parts(call)[0].key(call.request.match_info["kid"]))


@routes.add("PATCH", f"{_KEYS}/jwks/{{kid}}", "sign", takes=Description)
async def rename_key(call: Call) -> web.Response:
    """Change a key's name, its use, or both."""
    from agent.keydepot.registry import Registry

    registry, given = Registry(*_parts(call)), await call.json(Description)
    changes = {field: value for field in ("name", "use") if (value := getattr(given, field))}
    if not changes:
        raise BadRequest("Nothing is to be changed.", "Give a name, a use, or both.")
    await registry.describe(call.request.match_info["kid"], changes)
    return web.Response(status=204)


@routes.add("DELETE", f"{_KEYS}/jwks/{{kid}}", "unlock", takes=Consent)
async def delete_key(call: Call) -> web.Response:
    """Delete a key from KeyDepot, and its private half. What was sealed with it is lost."""
    from agent.keydepot.registry import Registry

    registry = Registry(*_parts(call))
    await _check_consent(call, await call.json(Consent))
    await registry.delete(call.request.match_info["kid"])
    return web.Response(status=204)


@routes.add("GET", f"{_KEYS}/attestations/{{kid}}", "sign", gives=Json)
async def get_attestation(call: Call) -> web.Response:
    """The attestation with which a key was registered."""
    return json_reply(await _parts(call)[0].attestation(call.request.match_info["kid"]))


@routes.add("GET", f"{_KEYS}/keyholder/{{kid}}", "sign", gives=KeyHolder)
async def get_key_holder(call: Call) -> web.Response:
    """The person or organisation that holds a key."""
    answer = await _parts(call)[0].keyholder(call.request.match_info["kid"])
    return json_reply(KeyHolder(holders_in(answer), answer.get("keyholder")))


@routes.add(
    "GET", f"{_KEYS}/account", "sign", gives=Json, query={"id": _text("Default: the profile's.")}
)
async def get_account(call: Call) -> web.Response:
    """An account in KeyDepot, with the names of its keys."""
    from agent.keydepot.registry import Registry

    (depot, vault), account = _parts(call), call.query("id")
    answer = depot.account(account) if account else Registry(depot, vault).own_account()
    return json_reply(await answer)


@routes.add("POST", f"{_KEYS}/carry-over", "unlock", takes=OldKeystore, gives=list[HeldKeyView])
async def carry_over_keys(call: Call) -> web.Response:
    """After the keystore was renewed: protect the private keys with the new one."""
    from agent.keys.pkcs12 import Pkcs12

    vault, old = _parts(call)[1], await call.json(OldKeystore, limit=2 * MIB)
    alias = old.alias or vault.keystore.config.alias
    protector = await asyncio.to_thread(
        lambda: Pkcs12(old.keystore, "The old keystore").open(alias, old.secret)
    )
    moved = await vault.carry_over(protector)
    return json_reply([_view(key, vault) for key in moved if key.stage != "undone"])


@routes.add(
    "POST",
    f"{_KEYS}/seal",
    "sign",
    takes="application/octet-stream",
    gives="application/jose",
    query=_WHOSE | {"kid": _text("The receiver's key, where several fit.")},
)
async def seal(call: Call) -> web.Response:
    """Sign the body with the profile's key, and encrypt it for the receiver's."""
    from agent.keydepot.sealing import Sealing

    sealing, search = Sealing(*_parts(call)), _search(call, "enc")
    async with call.body(LARGEST_CONTENT) as content:
        sealed = await sealing.seal(content, search, call.query("kid") or None)
    return web.Response(body=sealed, content_type="application/jose")


@routes.add(
    "POST",
    f"{_KEYS}/open",
    "sign",
    takes="application/octet-stream",
    gives=Opened,
    headers=(_SENDER_TOKEN,),
)
async def open_sealed(call: Call) -> web.Response:
    """Decrypt and verify, and name the sender. The header takes the sender's access token."""
    from agent.keydepot.sealing import Sealing

    sealing = Sealing(*_parts(call))
    async with call.body(LARGEST_SEALED) as message:
        opened = await sealing.open(message, call.request.headers.get(_SENDER_TOKEN))
        return await asyncio.to_thread(json_reply, opened)


def _parts(call: Call) -> tuple[Depot, Vault]:
    return Depot(access_tokens(call)), call.parts.vaults[call.keeper.profile.name]


def _search(call: Call, use: Use | None) -> Search:
    return Search(use=use, **{name: call.query(name) for name in _WHOSE}).tidied()


async def _check_consent(call: Call, given: Consent) -> None:
    ring = call.keeper.profile.keys
    known = {credential.name: credential for credential in ring.credentials}
    name = given.credential or ring.identity.name
    if name not in known:
        raise NotFound(f"The profile has no credential {name[:64]!r}.", suggest(name[:64], known))
    await given.apply_to(known[name])


def _view(key: HeldKey, vault: Vault) -> HeldKeyView:
    created, is_behind = format_time(key.created_at), vault.is_behind(key)
    return HeldKeyView(key.kid, key.name, key.use, key.algorithm, key.stage, created, is_behind)
