"""One line of a diagnosis."""

from typing import Literal, Self

from msgspec import Struct

from agent.errors import AgentError


class Finding(Struct, frozen=True):
    level: Literal["ok", "warning", "error"]
    subject: str
    detail: str
    remedy: str = ""

    @classmethod
    def of(cls, subject: str, error: AgentError) -> Self:
        return cls("error", subject, error.detail, error.remedy)
