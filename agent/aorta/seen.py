"""The tokens that were used, for as long as they would be valid."""

import hashlib

from agent.aorta.case import Failed, NotChecked
from agent.aorta.token import Token
from agent.store import StateFile

MOST_SEEN = 20_000
GRACE = 60.0  # a slow request is judged by the time at which it came

Ends = dict[str, float]  # by the digest of a token's ID


class Seen:
    def __init__(self, file: StateFile[Ends], now: float) -> None:
        self._file, self._now = file, now

    def check_new(self, token: Token) -> None:
        ends = self._current()
        if _key(token) in ends:
            raise Failed("ao:NonceRejected", "A token with this ID was used before.")
        if len(ends) >= MOST_SEEN:
            raise NotChecked(f"{MOST_SEEN:,} valid tokens are remembered: there is no more room.")

    async def add(self, token: Token) -> None:
        """In memory before anything is awaited, so that two requests cannot both be the first."""
        await self._file.save(self._current() | {_key(token): token.not_on_or_after or 0.0})

    def _current(self) -> Ends:
        ends = self._file.load() or {}
        return {key: end for key, end in ends.items() if end + GRACE > self._now}


def _key(token: Token) -> str:
    return hashlib.sha256(token.id.encode()).hexdigest()[:32]
