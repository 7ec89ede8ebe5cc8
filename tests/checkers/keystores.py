"""PKCS#12 files as Java writes them. `entries` maps aliases to identities."""

from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.checkers import jvm


def bouncycastle_keystore(entries, password, chain=()):
    """BER, with 3DES for keys and RC2-40 for certificates, like eHealth's own."""
    return _keystore("BC", entries, password, chain)


def jdk_keystore(entries, password, chain=()):
    """DER and AES. The JDK takes ASCII passwords only."""
    return _keystore("SUN", entries, password, chain)


def _keystore(provider, entries, password, chain):
    # Text goes through files, because the encoding of arguments depends on the locale.
    files = {"password": password.encode(), "aliases": "\n".join(entries).encode()}
    for index, identity in enumerate(entries.values()):
        files[f"{index}.key"] = identity.key.private_bytes(
            Encoding.DER, PrivateFormat.PKCS8, NoEncryption()
        )
        files[f"{index}.pem"] = b"".join(
            certificate.public_bytes(Encoding.PEM) for certificate in (identity.certificate, *chain)
        )
    return jvm.run("WriteKeystore", files, provider)
