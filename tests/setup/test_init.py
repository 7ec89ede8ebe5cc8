"""`init` with flags alone."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.setup.support import CONTACT, contents, modes
from tests.support.practice import PASSWORD, run


async def test_what_it_writes_gets_a_token(live, installer):
    done = await run(
        *("init", "--config", installer.config, "--stdin", "--preset", "doctor", "--json"),
        *("--profile", "gp", "--contact", CONTACT, "--listen", "false", "--socket", live.socket),
        *("--services-url", live.sandbox.url, "--api-url", live.sandbox.url),
        *("--tls-ca-file", live.folder / "ca.pem", "--signer-ca-file", live.folder / "ca.pem"),
        stdin=f"{PASSWORD}\r\n".encode(),
    )
    assert json.loads(done.out)["config"] == str(installer.config)
    live.config, live.config_file = None, installer.config
    await live.start()
    assert (await live.token())["attributes"]["urn:be:fgov:person:ssin"] == ["00000000097"]
    assert (await live.command("doctor")).status == 0


def test_it_finds_the_keystore_says_whose_it_is_and_keeps_the_files_private(installer):
    done = installer.init("--preset", "gp")
    assert done.status == 0
    assert "Alex Specimen (SSIN 00000000097)" in done.err
    assert installer.tables["ehealth"] == {"environment": "acceptance", "contact": CONTACT}
    assert installer.tables["profiles"] == {"gp": {"preset": "gp", "identity": "keystore"}}
    names = ("config.toml", "keystore.p12", "keystore.pw")
    assert modes(installer.config.parent) == dict.fromkeys(names, 0o600)
    checked = installer.run("check")
    assert (checked.status, checked.err) == (0, "")


@pytest.mark.parametrize(
    ("name", "environment"),
    [
        ("SSIN=00000000097 20260105-091500.p12", "production"),
        ("SSIN=00000000097 20260105-091500.ACC.P12", "acceptance"),
        ("SSIN=00000000097 20260105-091500.int-p12", "integration"),
    ],
)
def test_the_environment_is_read_from_the_name_that_ehealth_gave(installer, name, environment):
    installer.keystore.rename(installer.keystore.with_name(name))
    installer.init("--preset", "gp")
    assert installer.tables["ehealth"]["environment"] == environment


def test_a_renamed_keystore_is_not_taken_for_production(installer):
    installer.keystore.rename(installer.keystore.with_name("mine.p12"))
    done = installer.init("--preset", "gp")
    assert done.status == 2 and "--environment" in done.err


def test_of_several_keystores_none_is_guessed(installer, colleague):
    installer.add_keystore("SSIN=00000000196 20260301-080000.p12", colleague)
    done = installer.init("--preset", "gp")
    assert done.status == 2 and "--keystore FILE" in done.err
    assert "Billie" in installer.init("--preset", "gp", "--environment", "production").err


def test_an_organisation_gets_its_own_preset(installer, pki):
    path = installer.add_keystore("ward.acc.p12", pki.organisation(key="ec"))
    assert installer.init("--keystore", path).status == 0
    assert installer.tables["profiles"]["hospital"]["preset"] == "hospital"


@pytest.mark.parametrize(
    "content",
    [f"{PASSWORD}\r\n".encode("utf-16"), f"{PASSWORD}\n  \n".encode("utf-8-sig")],
    ids=["utf-16", "blank line"],
)
def test_a_password_file_as_people_save_it(installer, content):
    installer.password_file.write_bytes(content)
    assert installer.init("--preset", "gp").status == 0
    assert "is that of Alex Specimen" in installer.run("check").out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "--preset NAME"),
        (("--preset", "hospital"), "names a person"),
        (("--preset", "pharmacy"), "--claim urn:be:fgov:ehealth:1.0:pharmacy:nihii-number=VALUE"),
        (("--preset", "gp", "--contact", "nobody"), "--contact: give an e-mail address"),
        (("--preset", "gp", "--proxy", "proxy:3128"), "--proxy: give"),
        (("--preset", "gp", "--listen", "0.0.0.0:80"), "loopback"),
        (("--preset", "gp", "--profile", "../gp"), "cannot be used"),
        (("--preset", "gp", "--alias", "other"), "'other'"),
        (("--preset", "gp", "--keystore", "missing.p12"), "No such file"),
        (("--preset", "gp", "--keystore", __file__), "not a PKCS #12 file"),
        (("--preset", "gp", "--tls-ca-file", __file__), "no readable certificate"),
        (("--preset", "gp", "--ssin", "00000000196"), "not that of the card's owner"),
        (("--preset", "gp", "--ssin", "00000000098"), "check digits"),
        (("--preset", "gp", "--ssin", "00000000097", "--no-keystore"), "are for a keystore"),
        (("--preset", "gp", "--stdin"), "given twice"),
        (("--preset", "gp", "--password", "secret"), "unrecognized"),
    ],
)
def test_a_wrong_call_names_its_cause_and_writes_nothing(installer, flags, cause):
    done = installer.init(*flags)
    assert done.status in (1, 2) and cause in done.err
    assert not installer.config.parent.exists()


def test_a_wrong_password_or_an_expired_keystore_is_refused(installer, pki):
    past = datetime.now(UTC) - timedelta(days=1)
    expired = pki.person(key="ec", not_before=past - timedelta(days=9), not_after=past)
    assert "expired" in installer.init("--keystore", installer.add_keystore("a.p12", expired)).err
    installer.password_file.write_text("wrong")
    assert "[wrong_secret]" in installer.init("--keystore", installer.keystore).err
    assert not installer.config.parent.exists()


def test_a_configuration_is_replaced_only_by_force_and_then_kept(installer, colleague):
    installer.init("--preset", "gp")
    folder, before = installer.config.parent, contents(installer.config.parent)
    again = ("--preset", "nurse", "--keystore", installer.add_keystore("b.acc.p12", colleague))
    assert "--force" in installer.init(*again).err
    assert contents(folder) == before
    assert installer.init(*again, "--force").status == 0
    for name in ("config.toml", "keystore.p12"):
        assert (folder / f"{name}.old1").read_bytes() == before[folder / name]
    assert "Billie" in installer.run("check").out


def test_a_write_that_fails_leaves_all_as_it_was(installer, colleague):
    installer.init("--preset", "gp")
    (installer.config.parent / ".config.toml.tmp").mkdir()
    before = contents(installer.config.parent)
    other = installer.add_keystore("b.acc.p12", colleague)
    assert (
        "Nothing was changed" in installer.init("--preset=gp", "--keystore", other, "--force").err
    )
    assert contents(installer.config.parent) == before


def test_without_a_stored_password_it_points_at_unlock_and_at_an_earlier_one(installer):
    installer.init("--preset", "gp")
    done = installer.init("--preset", "gp", "--no-stored-password", "--force")
    assert installer.tables["credentials"]["keystore"] == {"type": "pkcs12", "path": "keystore.p12"}
    assert "token-agent unlock keystore" in done.out
    assert f"Remove {installer.config.with_name('keystore.pw')}" in done.err
