"""`doctor --report` holds no personal data, whatever is wrong."""

import re

import pytest

from tests.support.practice import PASSWORD

PERSONAL = re.compile(f"peeters|alex|specimen|0000000|hunter2|{PASSWORD}", re.IGNORECASE)
KEYSTORE = "Jan Peeters/SSIN=00000000097 20260105-091500.acc.p12"


@pytest.fixture
def personal(live):
    """A name wherever a person can put one."""
    (live.folder / "Jan Peeters").mkdir()
    (live.folder / "keystore.p12").rename(live.folder / KEYSTORE)
    (live.folder / "keystore.pw").chmod(0o644)
    live.config_file = live.folder / "Jan Peeters.toml"
    live.config["ehealth"]["contact"] = "jan@peeters.example"
    key = live.config["credentials"]["keystore"] | {"path": KEYSTORE}
    profile = {"preset": "doctor", "identity": "key-peeters", "sink": "ca.pem/Jan Peeters.xml"}
    live.config |= {
        "credentials": {"key-peeters": key},
        "profiles": {"dr.peeters": profile},
        "clients": {"peeters": {"users": ["Jan d'Peeters"]}},
    }
    return live


async def report_of(practice):
    done = await practice.command("doctor", "--report", "-")
    assert done.out.startswith("token-agent report") and not PERSONAL.search(done.out), done.out
    return done.out


async def test_it_tells_the_faults_and_attempts_but_not_whose(personal):
    personal.config["profiles"]["dr.peeters"]["claims"] = {"urn:be:fgov:person:ssin": "00000000196"}
    await personal.start()
    await personal.read("dr.peeters")
    assert "Alex Specimen" in (await personal.command("doctor")).out
    report = await report_of(personal)
    for fact in ("[sts_refused]", "can read the password file", "Attempts of <name 1>"):
        assert fact in report


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("credentials", "path", "Jan Peeters/SSIN=00000000097 gone.p12"),
        ("credentials", "alias", "Jan Peeters"),
        ("credentials", "password_file", "Jan Peeters/gone.pw"),
        ("profiles", "identity", "Jan d'Peeters"),
        ("profiles", "Jan Peeters", "1"),
        ("profiles", "claims", {"urn:be:fgov:person:ssin": ["00000000097"]}),
        ("ehealth", "tls_ca_file", KEYSTORE),
        ("ehealth", "proxy", "http://peeters:hunter2@127.0.0.1:1"),
    ],
)
async def test_whatever_is_wrong_with_the_configuration(personal, table, key, value):
    await personal.start()
    section = personal.config[table]
    (section if table == "ehealth" else next(iter(section.values())))[key] = value
    await personal.reload()
    assert "\nerror" in await report_of(personal)


async def test_the_file_replaces_an_earlier_report_and_nothing_else(live):
    report = live.folder / "report.txt"
    for _ in range(2):
        assert str(report) in (await live.command("doctor", "--report", report)).err
    assert "daemon: It is down." in report.read_text()
    done = await live.command("doctor", "--report", live.folder / "keystore.pw")
    assert done.status == 2 and (live.folder / "keystore.pw").read_text() == PASSWORD
