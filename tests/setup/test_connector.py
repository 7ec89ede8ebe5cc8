"""Taking over the claims of the official connector's properties file."""

import pytest

from agent.errors import ConfigError
from service.setup.connector import read_connector
from tests.setup.support import CONTACT
from tests.support.practice import run

HOLDER, SSIN = "urn:be:fgov:ehealth:1.0:certificateholder:person:ssin", "urn:be:fgov:person:ssin"
DOCTOR = "urn:be:fgov:person:ssin:doctor:boolean"
ATTRIBUTE, NAMESPACE = "sessionmanager.samlattribute", "urn:be:fgov:identification-namespace"
PROPERTIES = f"""\
# Cabinet du Dr Spécimen
KEYSTORE_DIR=C:\\\\ehealth
user.inss=00000000097
{ATTRIBUTE}.1={NAMESPACE},{HOLDER},${{user.inss}}
{ATTRIBUTE}.2={NAMESPACE},{SSIN},00000000097
{ATTRIBUTE}designator.1={NAMESPACE},{SSIN}
{ATTRIBUTE}designator.2=urn:be:fgov:certified-namespace:ehealth,{DOCTOR}
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "be.ehealth.technicalconnector.properties"


async def test_its_claims_get_a_token(live, installer, file):
    file.write_text(PROPERTIES, encoding="utf-8")
    await run(
        *("init", "--connector", file, "--password-file", installer.password_file),
        *("--contact", CONTACT, "--listen", "false", "--socket", live.socket),
        *("--services-url", live.sandbox.url, "--api-url", live.sandbox.url),
        *("--tls-ca-file", live.folder / "ca.pem"),
    )
    live.config, live.config_file = None, installer.config
    await live.start()
    assert (await live.token("default"))["attributes"][DOCTOR] == ["true"]


@pytest.mark.parametrize(
    "content",
    [
        PROPERTIES.encode("latin-1"),
        PROPERTIES.replace("\n", "\r\n").encode("utf-16"),
        PROPERTIES.replace("=", " : ").replace(",", " , ").encode("utf-8-sig"),
        PROPERTIES.replace(",", ",\\\n    ").encode(),
        PROPERTIES.replace(":", "\\:").encode(),
        PROPERTIES.replace("=", '="').replace("97\n", '97"\n').encode(),
    ],
    ids=["latin-1", "utf-16", "spaces", "continued lines", "as Java writes it", "quotes"],
)
def test_a_file_as_people_save_it(file, content):
    file.write_bytes(content)
    claims = read_connector(file)
    assert claims.identifying == {HOLDER: "00000000097", SSIN: "00000000097"}
    assert claims.certify == [DOCTOR]


def test_an_open_value_is_the_certificates_and_a_gap_is_told(installer, file):
    file.write_text(PROPERTIES.replace("user.inss=", "#").replace("designator.2", "designator.3"))
    assert f"gap in the numbers: {ATTRIBUTE}designator.3" in installer.init("--connector", file).err
    profile = installer.tables["profiles"]["default"]
    assert profile["claims"][HOLDER] == "00000000097" and "certify" not in profile


@pytest.mark.parametrize("mine", ["user.inss=00000000097", f"{SSIN},00000000097"])
def test_a_colleagues_number_is_refused(installer, file, mine):
    file.write_text(PROPERTIES.replace(mine, mine.replace("097", "196")))
    assert "but the certificate names 00000000097" in installer.init("--connector", file).err
    assert not installer.config.exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no sessionmanager.samlattribute.1"),
        (f"{ATTRIBUTE}.1={SSIN}", "attribute.1 is not valid"),
        (f"{ATTRIBUTE}.1={SSIN},{NAMESPACE},1", "attribute.1 is not valid"),
        (f"{ATTRIBUTE}.1={NAMESPACE},{SSIN},1,2", "attribute.1 is not valid"),
        (f"{ATTRIBUTE}.1={NAMESPACE},${{name}},1", "name in sessionmanager.samlattribute.1"),
        (f"{PROPERTIES}{ATTRIBUTE}.3={NAMESPACE},{SSIN},1", "a second value"),
        (f"{PROPERTIES}folder=C:\\users", "not a valid properties file"),
        (f"a={'${a}' * 100_000}\n{ATTRIBUTE}.1={'${a}' * 200}", "longer than 1000"),
        ("".join(f"{ATTRIBUTE}.{n}=a,b:c,d\n" for n in range(102)), "more than 100"),
        ("a=" + "b\\\n" * 300_000, "too many continued lines"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_wrong_file_names_the_key(file, text, cause):
    file.write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError, match=cause):
        read_connector(file)
