"""Whether a certificate goes back to a trusted root, and whether a link of that was revoked."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from cryptography import x509
from cryptography.x509 import verification

from agent.aorta.case import Failed, NotChecked, in_seconds, shown
from agent.aorta.holder import common_name
from agent.aorta.trust import Crl, Trust
from agent.keys.certificates import is_current


def chain_of(certificate: x509.Certificate, trust: Trust, now: float) -> list[x509.Certificate]:
    """From the certificate to its root. Raises Failed or NotChecked."""
    if not is_current(certificate, now):
        raise Failed(
            "wss:FailedAuthentication",
            f"The certificate is valid from {certificate.not_valid_before_utc:%Y-%m-%d} until "
            f"{certificate.not_valid_after_utc:%Y-%m-%d}, and not at {in_seconds(now)}.",
        )
    if not trust.anchors:
        raise NotChecked("No root certificate is given to check the chain against.")
    # The library's own policies are for the web, and ask what a smart card does not have.
    anything, agnostic = (
        verification.ExtensionPolicy.permit_all(),
        verification.Criticality.AGNOSTIC,
    )
    authority = anything.require_present(x509.BasicConstraints, agnostic, None)
    authority = authority.may_be_present(x509.KeyUsage, agnostic, _check_signs_certificates)
    verifier = (
        verification.PolicyBuilder()
        .store(verification.Store(trust.anchors))
        .time(datetime.fromtimestamp(now, UTC))
        .extension_policies(ca_policy=authority, ee_policy=anything)
        .build_client_verifier()
    )
    try:
        return verifier.verify(certificate, trust.certificates).chain
    except (verification.VerificationError, x509.UnsupportedGeneralNameType):
        raise Failed(
            "wss:FailedAuthentication",
            f"No valid chain leads from its issuer, {shown(common_name(certificate.issuer))}, to a "
            "trusted root: a CA is missing, expired, or not the one that signed.",
        ) from None


def check_not_revoked(chain: list[x509.Certificate], trust: Trust, now: float) -> None:
    """Raises Failed or NotChecked."""
    unknown = []
    for certificate, issuer in pairwise(chain):
        lists = [crl for crl in trust.crls if _is_from(crl, issuer)]
        for crl in lists:
            entry = crl.get_revoked_certificate_by_serial_number(certificate.serial_number)
            if entry is not None and entry.revocation_date_utc.timestamp() <= now:
                raise Failed(
                    "wss:FailedAuthentication",
                    f"The certificate {shown(common_name(certificate.subject))} was revoked on "
                    f"{entry.revocation_date_utc:%Y-%m-%d}.",
                )
        if not any(_is_current(crl, now) and _would_list(crl, certificate) for crl in lists):
            unknown.append(shown(common_name(issuer.subject)))
    if unknown or len(chain) == 1:
        missing = " or ".join(unknown) or "its issuer"
        raise NotChecked(f"There is no current and complete CRL signed by {missing}.")


def _check_signs_certificates(_policy: object, _ca: object, usage: x509.KeyUsage | None) -> None:
    if usage and not usage.key_cert_sign:
        raise ValueError("this key may not sign certificates")


def _is_from(crl: Crl, issuer: x509.Certificate) -> bool:
    key: Any = issuer.public_key()
    return crl.issuer == issuer.subject and crl.is_signature_valid(key)


def _is_current(crl: Crl, now: float) -> bool:
    return crl.next_update_utc is not None and now <= crl.next_update_utc.timestamp()


def _would_list(crl: Crl, certificate: x509.Certificate) -> bool:
    """A list may hold only the latest changes, or only some of its CA's certificates."""
    stated = {type(extension.value): extension.value for extension in certificate.extensions}
    is_ca = x509.BasicConstraints in stated and stated[x509.BasicConstraints].ca
    points = stated.get(x509.CRLDistributionPoints, ())
    places = {name for point in points for name in point.full_name or ()}
    for extension in crl.extensions:
        if isinstance(scope := extension.value, x509.IssuingDistributionPoint):
            for_others = scope.only_contains_user_certs if is_ca else scope.only_contains_ca_certs
            is_elsewhere = scope.full_name and places.isdisjoint(scope.full_name)
            is_partial = scope.only_some_reasons or scope.only_contains_attribute_certs
            if for_others or is_elsewhere or is_partial:
                return False
        elif extension.critical:
            return False
    return True
