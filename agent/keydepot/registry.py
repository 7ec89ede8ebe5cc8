"""Changes KeyDepot and the vault in such an order that a registered key has its private half."""

import asyncio
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import msgspec
from msgspec.structs import replace

from agent.errors import AgentError, DepotRefusal, NotFound
from agent.keydepot.answers import Json, Options
from agent.keydepot.attestation import choose_algorithm, new_key
from agent.keydepot.depot import Depot
from agent.keydepot.vault import Algorithm, HeldKey, Use, Vault
from agent.keys.party import Party, name_of

# A request that got no answer may still be carried out, until its challenge has expired.
LATE_ARRIVAL = 3600.0


@dataclass(frozen=True)
class Registry:
    depot: Depot
    vault: Vault

    async def register(self, name: str, use: Use, algorithm: Algorithm | None) -> HeldKey:
        """Only for a user whose secret was checked just now: the attestation says so."""
        async with self.vault.changing:
            party = await self.depot.tokens.party()
            self.vault.keystore.protector()
            options = await self._options(party)  # also shows that a 404 below is about the key
            key = None
            for earlier in await self._interrupted(party):
                if not key and earlier.use == use and algorithm in (None, earlier.algorithm):
                    key = replace(earlier, name=name)  # this is the same request again
                else:
                    await self._finish(earlier)
            if key is None:
                chosen = choose_algorithm(algorithm, options)
                key = await self._submit_new(party, name, use, chosen, options)
            return await self._finish(key)

    async def describe(self, kid: str, changes: dict[str, Any]) -> None:
        async with self.vault.changing:
            held = await self.vault.keys_of(await self.depot.tokens.party())
            await self.depot.describe(kid, changes)
            if kid in held:
                await self.vault.put(replace(held[kid], **changes))

    async def delete(self, kid: str) -> None:
        """A 404 leaves the private half alone, since a wrong path gives one too."""
        async with self.vault.changing:
            is_held = kid in await self.vault.keys_of(await self.depot.tokens.party())
            try:
                await self.depot.delete(kid)
            except NotFound as error:
                # Elsewhere in HTTP, 204 is "done".
                may_be_done = is_held and error.facts["keydepot_status"] == 204
                if not may_be_done or await self.depot.has(kid):
                    raise
            self.depot.tokens.forget()  # it references the keys
            if is_held:
                await self.vault.remove(kid)

    async def own_account(self) -> Json:
        party = await self.depot.tokens.party()
        known = [key.account for key in (await self.vault.keys_of(party)).values() if key.account]
        account = known[-1] if known else (await self._options(party)).account
        if account is None:
            raise NotFound("KeyDepot did not tell the account's id.", "Give the id.")
        return await self.depot.account(account)

    async def _options(self, party: Party) -> Options:
        credentials = self.vault.credentials.credentials
        names = (name_of(c.certificate) for c in credentials if c.certificate and c.party == party)
        return await self.depot.options(party.number, next(names, party.number))

    async def _interrupted(self, party: Party) -> list[HeldKey]:
        """The unfinished keys that KeyDepot has. The others are undone."""
        arrived, now = [], self.depot.tokens.clock.now()
        for key in (await self.vault.keys_of(party)).values():
            if key.stage == "registered":
                continue
            if await self.depot.has(key.kid):
                arrived.append(key)
            elif now < key.created_at + LATE_ARRIVAL:
                await self.vault.put(replace(key, stage="undone"))
            else:
                await self.vault.remove(key.kid)
        return arrived

    async def _submit_new(
        self, party: Party, name: str, use: Use, algorithm: Algorithm, options: Options
    ) -> HeldKey:
        tokens = self.depot.tokens
        site = urlsplit(tokens.config.origin or tokens.gateway.config.api)
        rp_id = str((options.rp and options.rp.id) or tokens.config.rp_id or site.hostname)
        origin = f"{site.scheme}://{site.netloc}"
        new = await asyncio.to_thread(new_key, algorithm, options.challenge, origin, rp_id)
        protector = self.vault.keystore.protector()
        key = HeldKey(
            kid=new.kid,
            name=name,
            use=use,
            algorithm=algorithm,
            stage="pending",
            created_at=tokens.clock.now(),
            environment=self.vault.environment,
            party=party,
            account=options.account,
            protector=protector.key_id,
            protected=protector.protect(msgspec.json.encode(new.private_jwk), new.kid),
        )
        await self.vault.put(key)
        try:
            await self.depot.submit(new.credential)
        except (DepotRefusal, NotFound):  # after any other failure, KeyDepot may have the key
            await self.vault.remove(key.kid)
            raise
        return key

    async def _finish(self, key: HeldKey) -> HeldKey:
        try:
            await self.depot.describe(key.kid, {"use": key.use, "name": key.name})
        except AgentError as error:
            error.remedy += f" The key {key.kid} lacks its name and use: register again to finish."
            raise
        finally:
            self.depot.tokens.forget()  # it references the keys
        finished = replace(key, stage="registered")
        await self.vault.put(finished)
        return finished
