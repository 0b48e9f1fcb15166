import pytest

from tests.support.recording import open_store


@pytest.fixture
def opened(tmp_path):
    """Opens stores on one folder, and closes them after the test."""
    stores = []

    def open_one(site=None, folder=tmp_path / "state", **options):
        stores.append(open_store(folder, site, **options))
        return stores[-1]

    yield open_one
    for store in reversed(stores):
        store.close()


@pytest.fixture
def store(opened):
    return opened()
