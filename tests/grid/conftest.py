from contextlib import AsyncExitStack

import pytest

from tankwise_sim.vtn.certificates import Certificates
from tankwise_sim.vtn.openadr3 import SECRET, SECRET_VARIABLE
from tests.support.grid import Gateway, SetClock
from tests.support.recording import small_site


@pytest.fixture(autouse=True)
def _vtn_secret(monkeypatch):
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)


@pytest.fixture
def clock():
    return SetClock()


@pytest.fixture
async def running():
    """Starts a VTN or a gateway, and stops it after the test."""
    async with AsyncExitStack() as stack:

        async def start(service):
            await service.start()
            stack.push_async_callback(service.stop)
            return service

        yield start


@pytest.fixture
def gateway_with(running, clock, tmp_path):
    async def start(grid=None, **sections):
        site = small_site(grid=grid, **sections)
        return await running(Gateway(tmp_path / site.id, site, clock))

    return start


@pytest.fixture
async def gateway(gateway_with):
    return await gateway_with()


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return Certificates.make(tmp_path_factory.mktemp("certificates"))
