"""Counts wrong PINs for each card, because the eID module does not tell how many tries are left.

Other programs spend tries too, so what is left by this count is an upper bound.
"""

from msgspec import Struct

from agent.errors import LastTry, StorageError
from agent.store import Store

TRIES = 3


class PinCount(Struct, frozen=True):
    failures: int


class Tries:
    def __init__(self, store: Store, fingerprint: str) -> None:
        self._file = store.file(f"pin-{fingerprint[:32]}", PinCount)
        self._failures = self._stored()

    @property
    def left(self) -> int:
        return 1 if self._failures is None else max(TRIES - self._failures, 0)

    async def spend(self, *, last_try: bool, is_final: bool) -> None:
        """Puts a failure on disk before the PIN is tried, so that a crash cannot hide one."""
        self._failures = self._stored()
        if not last_try:
            if self._failures is None:
                raise _ask(
                    "The count of wrong PINs is damaged, so this may be the card's last try."
                )
            if self.left <= 1 or is_final:
                raise _ask("This is the card's last try: another wrong PIN blocks it.")
        if not await self._set(TRIES - self.left + 1) and not last_try:
            await self.refund()
            raise _ask("The count of wrong PINs cannot be written, so a last try could go unseen.")

    async def refund(self) -> None:
        """The PIN did not reach the card."""
        await self._set((self._failures or 1) - 1)

    async def reset(self) -> None:
        await self._set(0)

    async def exhaust(self) -> None:
        await self._set(TRIES)

    async def _set(self, failures: int) -> bool:
        self._failures = failures
        return await self._file.save(PinCount(failures))

    def _stored(self) -> int | None:
        """None if unknown. Memory counts too: the file may be behind, or removed."""
        try:
            counts = [self._file.latest, self._file.read()]
        except StorageError:
            return None
        return max((count.failures for count in counts if count), default=0)


def _ask(detail: str) -> LastTry:
    return LastTry(
        detail,
        "If you are sure of the PIN, run `token-agent unlock --last-try`. A blocked eID needs "
        "its PUK code at the town hall.",
    )
