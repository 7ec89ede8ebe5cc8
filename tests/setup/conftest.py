import os

import pytest

from service.sandbox import softhsm
from tests.setup.support import Installer
from tests.support.card import PIN, Desk, build_eid_module


@pytest.fixture(autouse=True)
def root(folder, monkeypatch):
    """Stands in for `/`, so that no test touches this computer's own service."""
    monkeypatch.setenv("TOKEN_AGENT_SYSTEM_ROOT", str(folder / "root"))
    for variable in ("SUDO_USER", "https_proxy", "HTTPS_PROXY", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(variable, raising=False)
    return folder / "root"


@pytest.fixture
def package(root):
    """What installing the package leaves. Returns the place of the service's configuration."""
    (root / "var/lib/systemd").mkdir(parents=True)
    (root / "etc").mkdir()
    (root / "etc/group").write_text(f"token-agent:x:{os.getgid()}:\n")
    return root / "etc/token-agent/config.toml"


@pytest.fixture
def installer(tmp_path, doctor, capsys):
    return Installer(tmp_path, doctor, capsys)


@pytest.fixture(scope="session")
def module(tmp_path_factory):
    return build_eid_module(tmp_path_factory.mktemp("module"))


@pytest.fixture(scope="session")
def card(tmp_path_factory, pki):
    return softhsm.make_eid(tmp_path_factory.mktemp("wallet"), pki, PIN, key="ec")


@pytest.fixture
def desk(live, module, monkeypatch):
    return Desk(live, module, monkeypatch)
