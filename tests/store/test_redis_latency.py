"""How many replies an allocation waits for, when Redis is 20 ms away."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from sarams.api.registry import Registry
from tests.servers import wait_until
from tests.store.delaying_proxy import DelayingProxy
from tests.store.support import HEXAGON, put

CALLERS = 8


@pytest.fixture
def distant(start_redis, opened, unhurried, unpolled, monkeypatch):
    """A writer beside Redis, and a replica behind the proxy. A new connection would have to log in."""
    monkeypatch.setattr("sarams.api.registry._SWEEP_S", 3600)
    redis = start_redis("requirepass word")
    writer = opened(f"redis://:word@127.0.0.1:{redis.port}/1")
    put(writer, "n", HEXAGON)
    with closing(DelayingProxy(redis.port, delay_s=0.02)) as proxy:
        registry = Registry(opened(f"redis://:word@127.0.0.1:{proxy.port}/1"))
        registry.engine_for("n")
        proxy.replies.clear()
        yield writer, proxy, registry


def change(writer, network_id, total_power_dbm):
    return put(writer, network_id, HEXAGON.model_copy(update={"total_power_dbm": total_power_dbm}))


@pytest.mark.parametrize("follows_a_write", [False, True])
def test_eight_callers_wait_side_by_side_for_one_reply_each(distant, follows_a_write):
    writer, proxy, registry = distant
    version = change(writer, "n", 20).version if follows_a_write else 1
    with ThreadPoolExecutor(CALLERS) as threads, proxy.holding_replies():
        calls = [threads.submit(registry.engine_for, "n") for _ in range(CALLERS)]
        # No reply has been passed on, so all eight questions are out at once.
        wait_until(lambda: len(proxy.replies) == CALLERS, patience_s=5)
    (engine,) = {call.result() for call in calls}
    assert (engine.version, len(proxy.replies), registry.store.is_stale) == (version, CALLERS, False)


@pytest.mark.parametrize("network_id", ["n", "new"])
def test_the_request_after_a_write_sees_it_in_one_reply(distant, network_id):
    writer, proxy, registry = distant
    for total_power_dbm in (20, 21, 22):
        written = change(writer, network_id, total_power_dbm)
        proxy.replies.clear()
        assert registry.engine_for(network_id).version == written.version
        assert registry.get(network_id) == written
        assert [b"total_power_dbm" in reply for reply in proxy.replies] == [True, False]
