"""What keys are searched by."""

import re
from dataclasses import dataclass, replace
from typing import Self

from agent.clock import parse_time
from agent.errors import BadRequest
from agent.keys.party import Party

_TYPES = ("SSIN", "NIHII", "CBE", "EHP")
_TYPE_BY_LENGTH = {11: "SSIN", 8: "NIHII"}


@dataclass(frozen=True)
class Search:
    type: str | None = None
    identifier: str | None = None
    use: str | None = None
    application: str | None = None
    validity_time: str | None = None

    def tidied(self) -> Self:
        """Numbers as people write them: with dots, dashes and spaces, or BE before a CBE."""
        kind, number = self.type and self.type.strip().upper(), self.identifier
        if number:
            number = re.sub(r"[\s./-]", "", number).upper().removeprefix("BE")
            if not re.fullmatch("[0-9]{1,20}", number):
                raise BadRequest("The identifier is not a number.", "Give its digits.")
            kind = kind or _TYPE_BY_LENGTH.get(len(number))
        if (kind or number) and kind not in _TYPES:
            raise BadRequest(
                "The identifier's type is missing or unknown.", f"Give one of {', '.join(_TYPES)}."
            )
        try:
            if self.validity_time:
                parse_time(self.validity_time)
        except (ValueError, OverflowError):
            raise BadRequest(
                "The validity time is not a date.", "Write 2026-01-31 or 2026-01-31T09:00:00Z."
            ) from None
        return replace(self, type=kind, identifier=number)

    def of(self, party: Party) -> Self:
        return replace(self, type=party.type.partition("-")[0], identifier=party.number)
