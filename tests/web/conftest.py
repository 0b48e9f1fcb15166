import pytest

from tankwise.web import accounts
from tests.support.web import serving


@pytest.fixture
def quick_hashes(monkeypatch):
    """Each hash holds its own cost, so a low one exercises the same code."""
    monkeypatch.setattr(accounts, "_SCRYPT", (16, 1, 1))
    monkeypatch.setattr(accounts, "_NO_SUCH_USER", "scrypt$16$1$1$00$00")


@pytest.fixture
async def served(tmp_path, quick_hashes):
    async with serving(tmp_path) as running:
        running.tick(plan=True)
        yield running
