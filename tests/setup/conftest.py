import os

import pytest

from tests.setup.support import Installer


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
