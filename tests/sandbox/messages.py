"""Requests written from the cookbooks and signed by xmlsec, with a handle on every mistake."""

import base64
from datetime import UTC, datetime
from xml.sax.saxutils import escape, quoteattr

import xmlsec
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree

WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss"
WSU = f"{WSS}-wssecurity-utility-1.0.xsd"
WST = "http://docs.oasis-open.org/ws-sx/ws-trust/200512"
AUTH = "http://docs.oasis-open.org/wsfed/authorization/200706"
DS = "http://www.w3.org/2000/09/xmldsig#"
C14N = "http://www.w3.org/2001/10/xml-exc-c14n#"
SHA256 = "http://www.w3.org/2001/04/xmlenc#sha256"
SAML_11 = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV1.1"
IDENTIFICATION = "urn:be:fgov:identification-namespace"
CERTIFIED = "urn:be:fgov:certified-namespace:ehealth"

SSIN = "urn:be:fgov:person:ssin"
HOLDER_SSIN = "urn:be:fgov:ehealth:1.0:certificateholder:person:ssin"
IS_DOCTOR = f"{SSIN}:doctor:boolean"
DOCTOR_NIHII = f"{SSIN}:ehealth:1.0:doctor:nihii11"
PERSON = [(HOLDER_SSIN, "00000000097"), (SSIN, "00000000097")]
DOCTOR = [*PERSON, (IS_DOCTOR, None), (DOCTOR_NIHII, None)]


def instant(moment):
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def encoded(identity):
    return base64.b64encode(identity.certificate.public_bytes(Encoding.DER)).decode()


def x509_data(identity):
    certificate = f"<ds:X509Certificate>{encoded(identity)}</ds:X509Certificate>"
    return f"<ds:X509Data>{certificate}</ds:X509Data>"


def signature_template(signer, ids, key_info, *, enveloped=False, method=None, digest=SHA256):
    family = "rsa" if isinstance(signer.key, rsa.RSAPrivateKey) else "ecdsa"
    method = method or f"http://www.w3.org/2001/04/xmldsig-more#{family}-sha256"
    steps = [f"{DS}enveloped-signature", C14N] if enveloped else [C14N]
    transforms = "".join(f'<ds:Transform Algorithm="{step}"/>' for step in steps)
    references = "".join(
        f'<ds:Reference URI="#{id}"><ds:Transforms>{transforms}</ds:Transforms>'
        f'<ds:DigestMethod Algorithm="{digest}"/><ds:DigestValue/></ds:Reference>'
        for id in ids
    )
    return f"""<ds:Signature xmlns:ds="{DS}"><ds:SignedInfo>
      <ds:CanonicalizationMethod Algorithm="{C14N}"/><ds:SignatureMethod Algorithm="{method}"/>
      {references}</ds:SignedInfo><ds:SignatureValue/><ds:KeyInfo>{key_info}</ds:KeyInfo>
    </ds:Signature>"""


def signed(document, signer):
    """Fill in the document's first signature template."""
    root = etree.fromstring(document)
    xmlsec.tree.add_ids(root, ["Id", "RequestID"])
    context = xmlsec.SignatureContext()
    context.key = xmlsec.Key.from_memory(signer.pem, xmlsec.constants.KeyDataFormatPem)
    context.sign(root.find(f".//{{{DS}}}Signature"))
    return etree.tostring(root, encoding="unicode")


def envelope(
    payload, identity, now, *, life=60, parts=("body", "time", "token"), key=None, **algorithms
):
    x509 = f'ValueType="{WSS}-x509-token-profile-1.0#X509v3"'
    reference = f'<wsse:Reference URI="#token" {x509}/>'
    key_info = f"<wsse:SecurityTokenReference>{reference}</wsse:SecurityTokenReference>"
    document = f"""<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"
        xmlns:wsse="{WSS}-wssecurity-secext-1.0.xsd" xmlns:wsu="{WSU}">
      <s:Header><wsse:Security s:mustUnderstand="1">
        <wsu:Timestamp wsu:Id="time"><wsu:Created>{instant(now)}</wsu:Created>
          <wsu:Expires>{instant(now + life)}</wsu:Expires></wsu:Timestamp>
        <wsse:BinarySecurityToken EncodingType="{WSS}-soap-message-security-1.0#Base64Binary"
          {x509} wsu:Id="token">{encoded(identity)}</wsse:BinarySecurityToken>
        {signature_template(identity, parts, key_info, **algorithms)}
      </wsse:Security></s:Header><s:Body wsu:Id="body">{payload}</s:Body></s:Envelope>"""
    return signed(document, key or identity).encode()


def token_request(operation, content):
    return f"""<wst:RequestSecurityToken xmlns:wst="{WST}" Context="RC-1">
      <wst:TokenType>{SAML_11}</wst:TokenType><wst:RequestType>{WST}/{operation}</wst:RequestType>
      {content}</wst:RequestSecurityToken>"""


def issue(now, claims=DOCTOR, *, holder=None, lifetime=3600):
    listed = "".join(
        f'<auth:ClaimType Uri="{uri}">'
        + (f"<auth:Value>{escape(value)}</auth:Value>" if value else "")
        + "</auth:ClaimType>"
        for uri, value in claims
    )
    content = f"""<wst:Claims xmlns:auth="{AUTH}" Dialect="{AUTH}/authclaims">{listed}</wst:Claims>
      <wst:Lifetime><wsu:Created>{instant(now)}</wsu:Created>
        <wsu:Expires>{instant(now + lifetime)}</wsu:Expires></wst:Lifetime>
      <wst:KeyType>http://docs.oasis-open.org/ws-sx/wstrust/200512/PublicKey</wst:KeyType>"""
    if holder:
        content += f"""<wst:UseKey xmlns:ds="{DS}"><wsse:SecurityTokenReference>
          {x509_data(holder)}</wsse:SecurityTokenReference></wst:UseKey>"""
    return token_request("Issue", content)


def renew(assertion):
    target = f"""<wst:RenewTarget><wsse:SecurityTokenReference><wsse:Embedded>
      {assertion}</wsse:Embedded></wsse:SecurityTokenReference></wst:RenewTarget>"""
    return token_request("Renew", target)


def challenge_answer(challenge, context="RC-1"):
    return f"""<wst:RequestSecurityTokenResponse xmlns:wst="{WST}" Context="{context}">
      <wst:SignChallengeResponse><wst:Challenge>{challenge}</wst:Challenge>
      </wst:SignChallengeResponse></wst:RequestSecurityTokenResponse>"""


def query(now, identity, holder, claims=DOCTOR, *, signer=None, edit=("", ""), **algorithms):
    """An AttributeQuery. `edit` is a replacement made before the inner signature."""
    signer = signer or holder
    subject = identity.certificate.subject.rfc4514_string()
    name = f"""<NameIdentifier Format="urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"
      NameQualifier={quoteattr(identity.certificate.issuer.rfc4514_string())}
      >{escape(subject)}</NameIdentifier>"""
    attributes = "".join(
        f'<Attribute AttributeName="{uri}" AttributeNamespace="{IDENTIFICATION}">'
        f"<AttributeValue>{value}</AttributeValue></Attribute>"
        for uri, value in claims
        if value
    )
    designators = "".join(
        f'<AttributeDesignator AttributeName="{uri}" '
        f'AttributeNamespace="{IDENTIFICATION if value else CERTIFIED}"/>'
        for uri, value in claims
    )
    header = f'IssueInstant="{instant(now)}" MajorVersion="1" MinorVersion="1"'
    document = f"""<samlp:Request xmlns:samlp="urn:oasis:names:tc:SAML:1.0:protocol"
        xmlns="urn:oasis:names:tc:SAML:1.0:assertion" RequestID="_request" {header}>
      {signature_template(signer, ["_request"], x509_data(signer), enveloped=True, **algorithms)}
      <samlp:AttributeQuery><Subject>{name}<SubjectConfirmation>
        <ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:holder-of-key</ConfirmationMethod>
        <SubjectConfirmationData>
          <Assertion AssertionID="_own" Issuer={quoteattr(subject)} {header}>
            <Conditions NotBefore="{instant(now)}" NotOnOrAfter="{instant(now + 3600)}"/>
            <AttributeStatement><Subject>{name}</Subject>{attributes}</AttributeStatement>
          </Assertion></SubjectConfirmationData>
        <ds:KeyInfo xmlns:ds="{DS}">{x509_data(holder)}</ds:KeyInfo>
      </SubjectConfirmation></Subject>{designators}</samlp:AttributeQuery></samlp:Request>"""
    return signed(document.replace(*edit), signer)
