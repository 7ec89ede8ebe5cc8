"""An HL7v3 message: the facts that a token repeats, and the tokens that it has already."""

from dataclasses import dataclass
from typing import NamedTuple

from lxml import etree

from agent.aorta.identifiers import APPLICATION, BSN, CONTEXT_CODES, URA, UZI_PERSON, ZIM_ACTOR
from agent.aorta.token import SAML2, Kind, Token
from agent.errors import BadRequest, TooLarge
from agent.xmlsig.envelope import Envelope
from agent.xmlsig.parse import Element, children

HL7 = "urn:hl7-org:v3"
MOST_IN_HEADER = 16
LONGEST_VALUE = 1000

# A batch nests whole messages, so every path starts with direct children.
_ACT = "h:ControlActProcess"
_AUTHOR = f"({_ACT}/h:authorOrPerformer/h:participant/* | {_ACT}/h:authorOrPerformer/*)"
_URA = f"{_AUTHOR}/*[self::h:Organization or self::h:representedOrganization]/h:id[@root='{URA}']"
_CONTEXT = f"{_ACT}/h:queryByParameter/h:contextCode/h:value"
_ABOUT_THE_PATIENT = (
    f"h:attentionLine | {_ACT}/*[not(self::h:authorOrPerformer | self::h:overseer)]"
)
_GENERIC_QUERY = "GQZG_IN000001"


class Person(NamedTuple):
    number: str
    role: str

    def is_same(self, number: str, role: str) -> bool:
        """An employee has no role, which a card writes as zeros and a message may leave out."""
        return self.number == number and (self.role or "00.000") == role

    def __str__(self) -> str:
        return f"{self.number}:{self.role}"


@dataclass(frozen=True)
class Message:
    """A fact that the message does not state is empty."""

    envelope: Envelope
    tokens: list[Token]  # in the ZIM's header
    id_root: str
    id_extension: str
    interaction: str
    application: str
    ura: str
    author: Person | None
    overseer: Person | None
    context_code: str
    context_system: str
    bsns: list[str]
    is_batch: bool

    @property
    def is_generic_query(self) -> bool:
        return bool(self.context_code) or self.interaction.startswith(_GENERIC_QUERY)

    def all_of(self, kind: Kind) -> list[Token]:
        return [token for token in self.tokens if token.kind == kind]


def read_message(data: bytes, charset: str | None = None) -> Message:
    """The one way in, for a message that is bare or in a SOAP 1.1 envelope. Raises AgentError."""
    envelope = Envelope.read(data, charset)
    root = _interaction(envelope)
    code = _one(root, f"{_CONTEXT}/@code", "context code")
    system = _one(root, f"{_CONTEXT}/@codeSystem", "context code system") or CONTEXT_CODES
    sender = f"h:sender/h:device/h:id[@root='{APPLICATION}']/@extension"
    return Message(
        envelope=envelope,
        tokens=_tokens(envelope),
        id_root=_one(root, "h:id/@root", "id"),
        id_extension=_one(root, "h:id/@extension", "id"),
        interaction=_one(root, "h:interactionId/@extension", "interactionId"),
        application=_one(root, sender, "sending application"),
        ura=_one(root, f"{_URA}/@extension", "URA for its author"),
        author=_person(root, _AUTHOR, "author"),
        overseer=_person(root, f"{_ACT}/h:overseer/*", "overseer"),
        context_code=code,
        context_system=system if code else "",
        bsns=_bsns(root),
        is_batch=root.find(f"*/{{{HL7}}}interactionId") is not None,
    )


def _interaction(envelope: Envelope) -> Element:
    content = children(envelope.body)
    if len(content) != 1 or etree.QName(content[0]).namespace != HL7:
        raise BadRequest(
            "The XML is not one HL7v3 message.",
            f"Send one interaction in the namespace {HL7}, bare or in a SOAP 1.1 Body.",
        )
    return content[0]


def _tokens(envelope: Envelope) -> list[Token]:
    parts = [part for header in envelope.security_headers(ZIM_ACTOR) for part in children(header)]
    if len(parts) > MOST_IN_HEADER:
        raise TooLarge(
            f"The Security header for the ZIM has more than {MOST_IN_HEADER} elements.",
            "Send only the tokens that this message needs.",
        )
    return [Token(part) for part in parts if part.tag == SAML2["Assertion"]]


def _person(root: Element, path: str, what: str) -> Person | None:
    number = _one(root, f"{path}/h:id[@root='{UZI_PERSON}']/@extension", what)
    role = _one(root, f"{path}[h:id/@root='{UZI_PERSON}']/h:code/@code", f"role for its {what}")
    return Person(number, role) if number else None


def _bsns(root: Element) -> list[str]:
    # Walked here: libxml2 takes quadratic time to join the descendants of many elements.
    parts: list[Element] = root.xpath(_ABOUT_THE_PATIENT, namespaces={"h": HL7})
    found = (node for part in parts for node in part.iter(etree.Element))
    return _distinct([node.get("extension", "") for node in found if node.get("root") == BSN])


def _one(root: Element, path: str, what: str) -> str:
    values = _distinct(root.xpath(path, namespaces={"h": HL7}, smart_strings=False))
    if len(values) > 1:
        raise BadRequest(f"The message has more than one {what}.", "A token states one: keep one.")
    return values[0] if values else ""


def _distinct(values: list[str]) -> list[str]:
    if any(len(value) > LONGEST_VALUE for value in values):
        raise BadRequest(
            f"An identifier or a code in the message has more than {LONGEST_VALUE} characters.",
            "Correct the message.",
        )
    return list(dict.fromkeys(filter(None, map(str.strip, values))))
