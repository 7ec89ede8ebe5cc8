"""`init` at a real terminal."""

from tests.setup.support import CONTACT, at_terminal
from tests.support.practice import PASSWORD


def test_three_answers_are_enough(installer):
    status, screen = at_terminal(
        ["init"], ("password?", PASSWORD), ("[doctor]", ""), ("helpdesk?", CONTACT)
    )
    assert status == 0 and "Alex Specimen" in screen and PASSWORD not in screen
    assert installer.tables["profiles"] == {"doctor": {"preset": "doctor", "identity": "keystore"}}
    assert installer.run("check").status == 0


def test_a_wrong_answer_is_asked_again(installer, colleague):
    installer.add_keystore("SSIN=00000000196 20260301-080000.acc.p12", colleague)
    status, screen = at_terminal(
        ["init"],
        *(("keystore? [1]", answer) for answer in ("3", "")),
        *(("password?", answer) for answer in ("wrong", PASSWORD)),
        *(("[doctor]", answer) for answer in ("nures", " Nurse ")),
        *(("helpdesk?", answer) for answer in ("nobody", CONTACT)),
    )
    assert status == 0 and "Did you mean 'nurse'?" in screen
    assert "Billie Specimen" in screen, "the newest keystore is the default"
    assert list(installer.tables["profiles"]) == ["nurse"]


def test_a_keystore_elsewhere_is_asked_for(installer):
    moved = installer.keystore.rename(installer.home / "my keystore.p12")
    status, screen = at_terminal(
        ["init", "--preset", "gp", "--contact", CONTACT],
        *(("empty:", answer) for answer in ("~/missing.p12", f"'{moved}' ")),
        ("password?", PASSWORD),
        ("[production]", "acceptance"),
    )
    assert status == 0 and "Cannot read" in screen
    assert installer.config.with_name("keystore.p12").read_bytes() == moved.read_bytes()


def test_breaking_off_writes_nothing(installer):
    for key, expected in [("\x03", 130), ("\x04", 2)]:
        status, screen = at_terminal(["init"], ("password?", PASSWORD), ("[doctor]", key))
        assert status == expected and "Traceback" not in screen
        assert not installer.config.parent.exists()
