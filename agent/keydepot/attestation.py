"""The agent as a WebAuthn authenticator: a new key, and its packed self-attestation."""

import hashlib
import secrets
from dataclasses import dataclass

import msgspec
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from fido2 import cose
from fido2.utils import websafe_encode
from fido2.webauthn import Aaguid, AttestationObject, AttestedCredentialData, AuthenticatorData
from joserfc.jwk import ECKey, RSAKey

from agent.errors import BadRequest
from agent.keydepot.answers import Json, Options
from agent.keydepot.vault import Algorithm

_COSE: dict[Algorithm, type[cose.CoseKey]] = {"ES256": cose.ES256, "RS256": cose.RS256}

# Present and verified, since no registration starts without the secret being given and checked.
# Nothing is claimed of hardware, a counter or a backup.
_FLAGS = AuthenticatorData.FLAG.UP | AuthenticatorData.FLAG.UV | AuthenticatorData.FLAG.AT


@dataclass(frozen=True, repr=False)
class NewKey:
    kid: str
    private_jwk: Json
    credential: Json  # the body of the result request


def choose_algorithm(wanted: Algorithm | None, options: Options) -> Algorithm:
    for name, kind in _COSE.items():
        if wanted in (None, name) and kind.ALGORITHM in (options.algorithms or [kind.ALGORITHM]):
            return name
    raise BadRequest(
        f"KeyDepot does not offer {wanted or 'ES256 or RS256'}, only the COSE algorithms "
        f"{options.algorithms[:10]}.",
        "Leave the algorithm out. If that does not help, report this to your software's helpdesk.",
    )


def new_key(algorithm: Algorithm, challenge: str, origin: str, rp_id: str) -> NewKey:
    """Slow for RSA."""
    key: ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey
    if algorithm == "ES256":
        key = ec.generate_private_key(ec.SECP256R1())
        jwk = ECKey.import_key(key).as_dict(private=True)
    else:
        key = rsa.generate_private_key(65537, 2048)
        jwk = RSAKey.import_key(key).as_dict(private=True)
    raw_id = b"ta" + secrets.token_bytes(30)  # so no kid starts with a dash, as options do
    public = _COSE[algorithm].from_cryptography_key(key.public_key())
    data = AuthenticatorData.create(
        hashlib.sha256(rp_id.encode()).digest(),
        _FLAGS,
        0,
        AttestedCredentialData.create(Aaguid.NONE, raw_id, public),
    )
    as_base64url = challenge.rstrip("=").replace("+", "-").replace("/", "_")
    client = msgspec.json.encode(
        {"type": "webauthn.create", "challenge": as_base64url, "origin": origin}
    )
    signature = _sign(key, data + hashlib.sha256(client).digest())
    statement = {"alg": public.ALGORITHM, "sig": signature}
    kid = websafe_encode(raw_id)
    credential = {
        "id": kid,
        "rawId": kid,
        "type": "public-key",
        "clientDataJSON": websafe_encode(client),
        "attestationObject": websafe_encode(AttestationObject.create("packed", data, statement)),
    }
    return NewKey(kid, dict(jwk), credential)


def _sign(key: ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey, data: bytes) -> bytes:
    if isinstance(key, rsa.RSAPrivateKey):
        return key.sign(data, padding.PKCS1v15(), hashes.SHA256())
    return key.sign(data, ec.ECDSA(hashes.SHA256()))
