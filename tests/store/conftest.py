import itertools
from contextlib import ExitStack, closing

import pytest

from sarams.store import redis_mirror
from sarams.store.opening import open_store

pytest.register_assert_rewrite("tests.store.support")

from tests.store.redis_servers import DURABLE, IS_INSTALLED, RedisServer  # noqa: E402


@pytest.fixture
def needs_redis():
    if not IS_INSTALLED:
        pytest.skip("redis-server is not installed")


@pytest.fixture
def start_redis(needs_redis, tmp_path):
    numbers = itertools.count()
    with ExitStack() as running:
        yield lambda *settings, flags=(): running.enter_context(
            RedisServer(tmp_path / f"redis{next(numbers)}", *settings, flags=flags)
        )


@pytest.fixture
def redis(start_redis):
    return start_redis(*DURABLE)


@pytest.fixture
def opened():
    """Opens stores, and closes them when the test ends."""
    with ExitStack() as stores:
        yield lambda location: stores.enter_context(closing(open_store(location)))


@pytest.fixture
def unhurried(monkeypatch):
    """For tests of a healthy Redis, which a busy machine must not make look hung."""
    monkeypatch.setattr(redis_mirror, "_READ_TIMEOUT_S", redis_mirror._OUTAGE_TIMEOUT_S)


@pytest.fixture
def unpolled(monkeypatch):
    """Redis is asked only when the test asks."""
    monkeypatch.setattr(redis_mirror, "_POLL_S", 3600)
