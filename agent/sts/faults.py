"""Sorts what the STS says of a failure into "try again" and "refused", each with its remedy."""

from agent.errors import AgentError, StsRefused, StsUnavailable
from agent.xmlsig.build import SAMLP
from agent.xmlsig.parse import Element, text_of

_LONGEST_QUOTE = 1000
_THEIR_SIDE = ("server", "provider", "responder", "not determined")

WAIT = "The agent tries again by itself. See https://status.ehealth.fgov.be if it lasts."
_CALL = "Give the error id to eHealth: support@ehealth.fgov.be or 02 788 51 55."
_REPORT = (
    "eHealth does not accept the request's form. Give the error id to your software's helpdesk."
)
_CERTIFICATE = (
    "Check that the certificate is valid, not revoked and meant for this environment, "
    "and that this computer's clock is right."
)

# The first row whose text occurs in the codes or the messages decides.
_VERDICTS: tuple[tuple[str, type[AgentError], str], ...] = (
    ("SOA-00001", StsUnavailable, WAIT),
    ("SOA-02002", StsUnavailable, WAIT),
    ("SOA-02001", StsRefused, _CALL),  # "Retries will not work", says the specification
    ("SOA-01001", StsRefused, _CERTIFICATE),
    ("SOA-01002", StsRefused, f"This certificate may not use the STS. {_CALL}"),
    ("SOA-03", StsRefused, _REPORT),
    ("Attribute Mismatch", StsRefused, "Make the numbers in `claims` those of the certificate."),
    ("URI of CertificateHolder", StsRefused, "Choose the preset for this kind of certificate."),
    (
        "attributes combination",
        StsRefused,
        "Remove from `claims` what does not go with the preset.",
    ),
    ("multiple times", StsRefused, "Name each claim once in `claims`, `certify` and `require`."),
    ("InvalidAttributeOrValue", StsRefused, "Correct or remove that claim in the profile."),
    ("Required attribute missing", StsRefused, "Add the missing claim to the profile's `claims`."),
    ("InvalidRequest", StsRefused, _REPORT),
    ("VersionMismatch", StsRefused, _REPORT),
    ("RequestDenied", StsRefused, f"Check the profile's preset and claims. {_CALL}"),
)


def from_fault(fault: Element) -> AgentError:
    code, said = text_of(fault.find("{*}faultcode")), text_of(fault.find("{*}faultstring"))
    return _judge(code, said, fault.find("{*}detail/{*}*"))


def from_status(response: Element) -> AgentError | None:
    """The failure in a SAML response, if its status is not Success."""
    path = f"{SAMLP['Status']}//"
    codes = [code.get("Value", "") for code in response.iterfind(path + SAMLP["StatusCode"])]
    if codes and codes[0].rpartition(":")[2] == "Success":
        return None
    said = text_of(response.find(path + SAMLP["StatusMessage"]))
    detail = response.find(f"{path}{SAMLP['StatusDetail']}/{{*}}*")
    return _judge(" / ".join(codes) or "no status", said, detail)


def _judge(code: str, summary: str, detail: Element | None) -> AgentError:
    """`detail` is eHealth's SystemError or BusinessError, which says more than what holds it."""
    messages, blamed, error_id = [summary], code, None
    if detail is not None:
        messages += map(text_of, detail.iterfind(".//{*}Message"))
        blamed = text_of(detail.find("{*}Origin")) or blamed
        code = text_of(detail.find("{*}Code")) or code
        error_id = detail.get("Id")
    said = " ".join("; ".join(dict.fromkeys(filter(None, messages))).split())[:_LONGEST_QUOTE]
    is_theirs = any(party in blamed.lower() for party in _THEIR_SIDE)
    default = (StsUnavailable, WAIT) if is_theirs else (StsRefused, _CALL)
    kind, remedy = next((row[1:] for row in _VERDICTS if row[0] in f"{code} {said}"), default)
    what = "The STS is not available" if kind is StsUnavailable else "The STS refused the request"
    reference = f"{code[:200]}, error id {error_id[:200]}" if error_id else code[:200]
    return kind(
        f"{what} ({reference}).",
        remedy if error_id else remedy.replace("the error id", "this message"),
        private=f"It says: {said}" if said else "",
        sts_code=code[:200],
        error_id=error_id and error_id[:200],
    )
