import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.servers import Influxd, Mosquitto, PtyPair, find_program

REPOSITORY = Path(__file__).parents[1]

# The tests start the product dozens of times, and compiling it afresh would double the cost of each start.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """Collecting over all that a worker has imported can take a second, and many tests run against a fast clock."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the checkout, which is not distributed with it."""
    folder = REPOSITORY.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the third-party data sets are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def need():
    """`need("socat")` is the program's path. Without it the test is skipped, or fails under CI."""

    def path_of(program):
        if path := find_program(program):
            return path
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        return give_up(f"{program} is not installed")

    return path_of


@pytest.fixture
def mosquitto(need, tmp_path):
    need("mosquitto")
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxd(need, tmp_path):
    need("influxd")
    with Influxd(tmp_path / "influxd") as server:
        yield server


@pytest.fixture
def pty_pair(need, tmp_path):
    need("socat")
    with PtyPair(tmp_path / "serial") as pair:
        yield pair
