from contextlib import AsyncExitStack

import pytest

from tests.support.fleet import Portfolio


@pytest.fixture
async def portfolio_with(mosquitto, tmp_path):
    async with AsyncExitStack() as stack:

        async def start(costs, **settings):
            return await stack.enter_async_context(Portfolio(tmp_path, mosquitto, costs, **settings))

        yield start


@pytest.fixture
async def portfolio(portfolio_with):
    return await portfolio_with({"dear": 30, "cheap": 1, "fair": 10})
