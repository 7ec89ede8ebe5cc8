"""Verifies enveloped signatures with xmlsec, which shares no code with our signing."""

import base64
import re

import xmlsec
from cryptography import x509

from agent.keys.certificates import der, from_der
from agent.xmlsig.build import DS, serialize
from agent.xmlsig.parse import Element, parse, text_of

_T = xmlsec.constants
_CANONICAL = (_T.TransformExclC14N, _T.TransformExclC14NWithComments, _T.TransformInclC14N)
_DIGESTS = (_T.TransformSha256, _T.TransformSha384, _T.TransformSha512)
_METHODS = (
    *(_T.TransformRsaSha256, _T.TransformRsaSha384, _T.TransformRsaSha512),
    *(_T.TransformEcdsaSha256, _T.TransformEcdsaSha384, _T.TransformEcdsaSha512),
)


class BadSignature(Exception):
    """Its text completes "The assertion …"."""


def embedded_certificate(parent: Element | None) -> x509.Certificate | None:
    """The first certificate in the parent's KeyInfo."""
    path = f"{DS['KeyInfo']}/{DS['X509Data']}/{DS['X509Certificate']}"
    try:
        return None if parent is None else from_der(base64.b64decode(text_of(parent.find(path))))
    except ValueError:
        return None


def verify_enveloped(element: Element, id_attribute: str, certificate: x509.Certificate) -> None:
    """Check that the element's own signature covers this very element, whole."""
    # Standing alone, nothing around the element can lend it an id or a namespace.
    element = parse(serialize(element))
    element_id = element.get(id_attribute, "")
    signatures = element.findall(DS["Signature"])
    if len(signatures) != 1:
        raise BadSignature("does not have exactly one signature")
    references = signatures[0].findall(f".//{DS['Reference']}")
    is_name = re.fullmatch(r"[\w.-]+", element_id)  # not an XPointer, which could name a part
    if not is_name or [found.get("URI") for found in references] != [f"#{element_id}"]:
        raise BadSignature("has a signature that covers something else")
    if element.xpath("count(//@*[. = $id])", id=element_id) != 1:
        raise BadSignature("holds its own id more than once")

    context = xmlsec.SignatureContext()
    for transform in (*_CANONICAL, *_DIGESTS, _T.TransformEnveloped):
        context.enable_reference_transform(transform)
    for transform in (*_CANONICAL, *_METHODS):
        context.enable_signature_transform(transform)
    try:
        context.key = xmlsec.Key.from_memory(der(certificate), _T.KeyDataFormatCertDer)
        context.register_id(element, id_attribute)
        context.verify(signatures[0])
    except xmlsec.Error:
        raise BadSignature("has a signature that does not verify, or that uses SHA-1") from None
