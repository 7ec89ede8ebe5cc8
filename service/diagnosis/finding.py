"""One line of a diagnosis."""

from typing import Literal, Self

from msgspec import Struct

from agent.errors import AgentError

Level = Literal["ok", "warning", "error"]

CONFIGURATION = "configuration"


class Finding(Struct, frozen=True):
    """`public` stands in for a detail and remedy that hold something of a person's."""

    level: Level
    subject: str
    detail: str
    remedy: str = ""
    code: str | None = None
    public: str | None = None

    @classmethod
    def of(cls, subject: str, error: AgentError, level: Level = "error") -> Self:
        return cls(level, subject, error.detail, error.remedy, error.code, error.loggable)

    @property
    def text(self) -> str:
        return f"{self.detail} {self.remedy}".strip()


def is_well(findings: list[Finding]) -> bool:
    return all(finding.level != "error" for finding in findings)


def as_json(findings: list[Finding]) -> dict[str, object]:
    shown = ("level", "subject", "detail", "remedy", "code")
    listed = [{name: getattr(finding, name) for name in shown} for finding in findings]
    return {"ok": is_well(findings), "findings": listed}
