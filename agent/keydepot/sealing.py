"""The specification's flow for using keys: seal a message for a receiver, and open one."""

import asyncio
from dataclasses import dataclass, replace

import msgspec

from agent.errors import AmbiguousReceiver, BadRequest, BadSeal, NoPrivateKey, NoReceiver, NotFound
from agent.keydepot import seal_format
from agent.keydepot.answers import Json, holders_in
from agent.keydepot.depot import Depot
from agent.keydepot.opened import Opened
from agent.keydepot.search import Search
from agent.keydepot.sender_token import why_unchecked
from agent.keydepot.vault import HeldKey, Vault

_MOST_LISTED = 20


@dataclass(frozen=True)
class Sealing:
    depot: Depot
    vault: Vault

    async def seal(self, content: bytes, search: Search, kid: str | None) -> bytes:
        """For the one `enc` key that fits the search, the kid, or both."""
        if not (search.identifier or kid):
            raise BadRequest("No receiver is named.", "Give the receiver's identifier, or a kid.")
        own = await self._signing_key()
        signer, receiver = self._private_jwk(own), await self._receiver(search, kid)
        return await asyncio.to_thread(seal_format.seal, content, signer, own.algorithm, receiver)

    async def open(self, message: bytes, sender_token: str | None) -> Opened:
        sealed = await asyncio.to_thread(seal_format.Sealed.read, message)
        own = (await self._held()).get(sealed.receiver)
        if own is None:
            raise NoPrivateKey(
                "The message is sealed for a key that this profile does not hold.",
                "Open it with the profile and computer that registered the key, "
                "or ask the sender to seal it for a key in `token-agent keys list`.",
                private=f"Its kid is {sealed.receiver[:200]!r}.",
            )
        signed = await asyncio.to_thread(sealed.decrypt, self._private_jwk(own))
        try:
            public = await self.depot.key(signed.signer)
            content = await asyncio.to_thread(signed.verified_content, public)
            holders = holders_in(await self.depot.keyholder(signed.signer))
        except (NotFound, BadRequest):
            raise BadSeal(
                "KeyDepot does not know the key that signed the message, or who holds it.",
                "The key may have been deleted. Ask the sender to seal the message again.",
            ) from None
        reason = await why_unchecked(sender_token, signed.signer, self.depot.tokens)
        return Opened(
            content=content,
            signer_kid=signed.signer,
            holders=holders,
            receiver_kid=own.kid,
            receiver_signed=signed.names_receiver,
            sender_token="not_checked" if reason else "references_key",
            not_checked_because=reason,
        )

    async def _held(self) -> dict[str, HeldKey]:
        return await self.vault.keys_of(await self.depot.tokens.party())

    def _private_jwk(self, key: HeldKey) -> Json:
        return msgspec.json.decode(self.vault.private_half(key), type=Json) | {"kid": key.kid}

    async def _signing_key(self) -> HeldKey:
        """The newest that KeyDepot still has, or the receiver could not verify."""
        for key in reversed((await self._held()).values()):
            if key.use == "sig" and key.stage == "registered" and await self.depot.has(key.kid):
                return key
        raise NoPrivateKey(
            "The profile holds no signing key that is in KeyDepot.",
            "Register one with `token-agent keys register --use sig`.",
        )

    async def _receiver(self, search: Search, kid: str | None) -> Json:
        try:
            if kid and not search.identifier:
                found = [await self.depot.key(kid)]
            else:
                found = await self.depot.search(replace(search, use="enc"))
        except NotFound:
            found = []
        usable = [key for key in found if key.get("kid") and key.get("use") in (None, "enc")]
        by_kid = {key["kid"]: key for key in usable if kid in (None, key["kid"])}
        if not by_kid:
            raise NoReceiver(
                "KeyDepot has no encryption key for this receiver.",
                "Check the identifier, or ask the receiver to register a key for encryption.",
            )
        if len(by_kid) > 1:
            raise AmbiguousReceiver(
                f"{len(by_kid)} encryption keys fit this receiver.",
                "Choose one by its kid, or narrow the search by application.",
                private=f"They are: {', '.join(map(_label, [*by_kid.values()][:_MOST_LISTED]))}.",
                receivers=[*by_kid.values()],
            )
        return next(iter(by_kid.values()))


def _label(key: Json) -> str:
    return f"{key['kid']} ({key['name']})" if key.get("name") else str(key["kid"])
