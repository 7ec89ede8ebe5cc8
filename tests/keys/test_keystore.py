import unicodedata
import warnings
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.x509.oid import NameOID

from agent.errors import BadCredential, WrongSecret
from agent.keys.certificates import rfc1779
from agent.keys.party import Party, name_of, party_of
from agent.keys.pkcs12 import Pkcs12
from service.sandbox.pki import Identity, keystore_bytes
from tests.checkers import bouncycastle_keystore, jdk_keystore
from tests.support.practice import PASSWORD


@pytest.mark.parametrize("key", ["rsa", "ec"])
@pytest.mark.parametrize("write", [bouncycastle_keystore, jdk_keystore])
def test_the_named_key_of_several_is_opened(pki, colleague, write, key):
    wanted = pki.person(key=key)
    entries = {"8" * 38: colleague, "authentication": wanted, "2" * 38: colleague}
    data = write(entries, PASSWORD, [pki.ca.certificate])
    with warnings.catch_warnings(action="error"):
        keystore = Pkcs12(data, "The keystore")
        assert keystore.open("Authentication", PASSWORD).certificate == wanted.certificate
    assert keystore.open("2" * 38, PASSWORD).certificate == colleague.certificate
    with pytest.raises(WrongSecret):
        keystore.open("authentication", "wrong")


def test_accents_in_a_password_in_either_unicode_form(pki, doctor):
    password = "Zoé€ Haën"
    data = bouncycastle_keystore({"authentication": doctor}, password, [pki.ca.certificate])
    assert data[:2] == b"\x30\x80", "the fixture must be BER"
    for typed in (password, unicodedata.normalize("NFD", password), f"{password} "):
        assert Pkcs12(data, "It").open("authentication", typed).certificate == doctor.certificate


@pytest.mark.parametrize("password", ["", "\0", "\ud800", "x" * 5000])
def test_odd_passwords_are_just_wrong(doctor, password):
    with pytest.raises(WrongSecret):
        Pkcs12(keystore_bytes(doctor, PASSWORD), "It").open("authentication", password)


@pytest.mark.parametrize("cut", [0, 1, 40, 1500])
def test_a_damaged_file_is_not_blamed_on_the_password(doctor, cut):
    with pytest.raises(BadCredential, match="damaged"):
        Pkcs12(keystore_bytes(doctor, PASSWORD)[:cut], "It")


def test_the_holder_is_read_from_the_certificate(pki, doctor):
    ward = pki.organisation("NIHII-MEDICAL_HOUSE", "00000097", application="WARD")
    assert party_of(doctor.certificate) == Party("SSIN", "00000000097")
    assert party_of(ward.certificate) == Party("NIHII-MEDICAL_HOUSE", "00000097")
    assert party_of(pki.eid(key="ec").certificate) == Party("SSIN", "00000000097")
    assert party_of(pki.ca.certificate) is None
    assert name_of(doctor.certificate) == "Alex Specimen"


def test_names_are_written_as_java_writes_them(pki):
    card = pki.eid(given_name="Noé Ana", surname="D'Essai", key="ec")
    assert rfc1779(card.certificate.subject) == (
        "OID.2.5.4.5=00000000097, OID.2.5.4.42=Noé Ana, OID.2.5.4.4=D'Essai, "
        "CN=Noé Ana D'Essai (Authentication), C=BE"
    )
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, 'A=1, "b"')])
    assert rfc1779(name) == r'CN="A=1, \"b\""'


def dummy(doctor):
    with warnings.catch_warnings(action="ignore"):
        name = x509.Name([x509.NameAttribute(NameOID.COUNTRY_NAME, "Dummy", _validate=False)])
    now, key = datetime.now(UTC), doctor.key
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(1))
    return Identity(key, builder.sign(key, hashes.SHA256()))


def expired(pki):
    now = datetime.now(UTC)
    return pki.person(key="ec", not_before=now - timedelta(9), not_after=now - timedelta(2))


BREAKAGES = {
    "password is wrong": lambda p, pki, doctor: p.write_secret("keystore.pw", b"wrong"),
    "Cannot read the password": lambda p, pki, doctor: (p.folder / "keystore.pw").unlink(),
    "Cannot read the keystore": lambda p, pki, doctor: (p.folder / "keystore.p12").unlink(),
    "not a PKCS #12 file": lambda p, pki, doctor: p.write_secret("keystore.p12", pki.ca_pem),
    "alias 'other'": lambda p, pki, doctor: p.config["credentials"]["keystore"].update(
        alias="other"
    ),
    "expired on": lambda p, pki, doctor: p.add_keystore("keystore", expired(pki)),
    "self-signed": lambda p, pki, doctor: p.add_keystore("keystore", dummy(doctor)),
    "is for an organisation": lambda p, pki, doctor: p.profile.update(preset="hospital"),
}


@pytest.mark.parametrize("cause", BREAKAGES)
async def test_a_bad_credential_is_explained_and_the_stored_token_kept(
    practice, pki, doctor, cause
):
    await practice.start()
    token = await practice.token()
    await practice.stop()
    stored = (practice.folder / "state/profile-gp.json").read_bytes()

    BREAKAGES[cause](practice, pki, doctor)
    checked = await practice.command("check")
    assert checked.status == 2
    assert checked.err.count("error:") == 1 and cause in checked.err
    await practice.start()
    assert cause in (await practice.renew()).json["detail"]
    await practice.stop()
    assert (practice.folder / "state/profile-gp.json").read_bytes() == stored

    practice.add_keystore("keystore", doctor)
    practice.profile["preset"] = "doctor"
    await practice.start()
    assert await practice.token() == token
    assert practice.operations == ["issue"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
async def test_a_password_file_as_people_save_it(practice, doctor, encoding):
    practice.write_secret("keystore.p12", keystore_bytes(doctor, "Zoé €1"))
    practice.write_secret("keystore.pw", "Zoé €1\r\n".encode(encoding))
    await practice.start()
    assert (await practice.status())["state"] == "valid"


async def test_a_corrected_password_file_needs_no_restart(practice):
    practice.write_secret("keystore.pw", b"wrong")
    await practice.start()
    (await practice.read()).problem(423, "locked")
    practice.write_secret("keystore.pw", PASSWORD.encode())
    await practice.advance(2)
    assert (await practice.status())["state"] == "valid"


async def test_the_password_can_be_a_systemd_credential(practice, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(practice.folder))
    keystore = practice.config["credentials"]["keystore"]
    keystore["password_credential"] = keystore.pop("password_file")
    await practice.start()
    assert (await practice.status())["state"] == "valid"


async def test_unlock_and_lock(practice, doctor):
    practice.add_keystore("keystore", doctor, stored_password=False)
    await practice.start()
    (await practice.read()).problem(423, "locked")
    (await practice.unlock(secret="wrong")).problem(403, "wrong_secret")
    assert (await practice.unlock()).status == 204
    token = await practice.token()

    (await practice.unlock(secret="wrong")).problem(403, "wrong_secret")
    assert (await practice.status())["can_sign"]
    assert (await practice.post("/v1/credentials/keystore/lock")).status == 204
    await practice.advance(2)
    assert await practice.token() == token
    assert not (await practice.status())["can_sign"]
    (await practice.renew()).problem(423, "locked")


async def test_guessing_a_password_is_slowed_down(practice):
    await practice.start()
    for _ in range(10):
        (await practice.unlock(secret="guess")).problem(403, "wrong_secret")
    refused = await practice.unlock()
    refused.problem(429, "too_many_requests")
    await practice.advance(int(refused.headers["Retry-After"]))
    assert (await practice.unlock()).status == 204


async def test_a_certificate_that_expires_soon_is_reported(practice, pki):
    end = datetime.fromtimestamp(practice.world.time, UTC) + timedelta(days=90, hours=12)
    practice.add_keystore("keystore", pki.person(key="ec", not_after=end))
    await practice.start()
    assert (await practice.status())["warnings"] == []
    await practice.advance(86400)
    status = await practice.status()
    assert status["credentials"]["keystore"]["certificate_days_left"] == 89
    assert "expires in 89 days" in status["warnings"][0]
    assert "expires in 89 days" in (await practice.command("status")).out


async def test_a_secret_that_others_can_read_is_reported(practice):
    (practice.folder / "keystore.pw").chmod(0o644)
    checked = await practice.command("check")
    assert checked.status == 0 and "Other users can read the password file" in checked.err
