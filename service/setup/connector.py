"""The claims in a properties file of eHealth's official connector."""

import re
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from agent.errors import ConfigError
from agent.files import read_text

_ATTRIBUTE = "sessionmanager.samlattribute"
_DESIGNATOR = "sessionmanager.samlattributedesignator"
_PLACEHOLDER = re.compile(r"\$\{([^{}]*)\}")
_DEEPEST_NESTING, _LONGEST_VALUE = 10, 1000


@dataclass(frozen=True)
class ConnectorClaims:
    identifying: dict[str, str | None]  # None: the connector's caller fills it in
    certify: list[str]
    unread: list[str]  # keys after a gap in the numbers, where the connector stops too


def read_connector(path: Path) -> ConnectorClaims:
    properties = _properties(path)
    attributes, designators = (_numbered(properties, root) for root in (_ATTRIBUTE, _DESIGNATOR))
    if not attributes:
        raise ConfigError(
            f"{path} has no {_ATTRIBUTE}.1.",
            "Give the file with the claims, usually be.ehealth.technicalconnector.properties.",
        )
    identifying: dict[str, str | None] = {}
    for key in attributes:
        _, name, text = _fields(properties, key, "namespace,name,value")
        value = text if text and not re.search(r"\$(system)?\{", text) else None
        if identifying.setdefault(name, value) != value:
            raise ConfigError(f"{key} gives {name} a second value.", "Keep one of the two.")
    asked = dict.fromkeys(_fields(properties, key, "namespace,name")[1] for key in designators)
    read = {*attributes, *designators}
    numbered = (key for key in properties if re.fullmatch(rf"{_ATTRIBUTE}(designator)?\.\d+", key))
    return ConnectorClaims(
        identifying,
        certify=[name for name in asked if name not in identifying],
        unread=[key for key in numbered if key not in read],
    )


def _properties(path: Path) -> dict[str, str]:
    import javaproperties

    try:
        return javaproperties.loads(read_text(path, "the connector's properties"))
    except javaproperties.InvalidUEscapeError as error:
        raise ConfigError(
            f"{path} is not a valid properties file: {error}.",
            "Double the backslashes of a Windows path, as in C:\\\\users.",
        ) from None


def _numbered(properties: dict[str, str], root: str) -> list[str]:
    return list(takewhile(properties.__contains__, (f"{root}.{number}" for number in count(1))))


def _fields(properties: dict[str, str], key: str, form: str) -> list[str]:
    text = properties[key]
    for _ in range(_DEEPEST_NESTING):
        if len(text) > _LONGEST_VALUE:
            raise ConfigError(
                f"{key} is longer than {_LONGEST_VALUE} characters.", f"Write it as {form}."
            )
        text = _PLACEHOLDER.sub(lambda match: properties.get(match[1], match[0]), text)
    fields = [field.strip() for field in text.split(",", 2)]
    if len(fields) <= form.count(",") or not fields[1] or "${" in fields[1]:
        raise ConfigError(f"{key} is not valid.", f"Write it as {form}.")
    return fields
