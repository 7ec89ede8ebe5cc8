import pytest

from tests.iam.support import Keys
from tests.support.practice import Practice


@pytest.fixture(autouse=True)
def iam_on(practice):
    practice.profile["iam_client_id"] = "my-client"


@pytest.fixture
async def keys(practice):
    await practice.start()
    return Keys(practice)


@pytest.fixture
async def receiver(practice, colleague, caplog):
    """A second agent against the same sandbox."""
    (practice.folder / "other").mkdir()
    other = Practice(practice.folder / "other", practice.sandbox, colleague, practice.world)
    other.profile["iam_client_id"] = "their-client"
    await other.start()
    yield Keys(other)
    await other.stop()
