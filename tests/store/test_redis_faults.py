"""Redis down, hung, slow, full, set back and failed over."""

import threading
from contextlib import ExitStack, suppress

import pytest
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.sentinel import MasterNotFoundError, Sentinel

from sarams import Network
from sarams.store import redis_format
from sarams.store.base import StoreError, UnknownOutcomeError
from sarams.store.redis_link import Link
from tests.servers import wait_until
from tests.store.support import HEXAGON, put, with_du


def wait_until_fresh(store):
    wait_until(lambda: not store.is_stale)


@pytest.fixture
def own_calls(monkeypatch):
    """The timeout of each command that the test's own thread sends."""
    calls, real_call = [], Link.call

    def call(link, *command):
        if threading.current_thread() is threading.main_thread():
            calls.append(link._pool.connection_kwargs["socket_timeout"])
        return real_call(link, *command)

    monkeypatch.setattr(Link, "call", call)
    return calls


@pytest.mark.parametrize("fault", ["killed", "hung"])
def test_reads_go_on_from_the_mirror_and_everything_recovers(redis, opened, own_calls, fault):
    store, other = opened(redis.url), opened(redis.url)
    put(other, "never read here", HEXAGON)
    wait_until(lambda: store._mirror._snapshot.entries)
    put(store, "own", Network())
    with getattr(redis, fault)():
        own_calls.clear()
        for _ in range(20):
            assert (store.get("own").version, store.get("unknown")) == (1, None)
            assert store.versions() == {"never read here": 1, "own": 1}
            assert store.get("never read here") == (HEXAGON, 1)
            assert store.is_stale
        assert own_calls in ([], [0.05])
        with pytest.raises(StoreError) as refusal:
            put(store, "own", HEXAGON)
        assert not isinstance(refusal.value, UnknownOutcomeError)
        wait_until(lambda: store._mirror._outage)
        own_calls.clear()
        with pytest.raises(StoreError, match="cannot be used"):
            put(store, "own", HEXAGON)
        assert own_calls == []
    wait_until_fresh(store)
    assert store.get("own") == (Network(), 1)
    assert put(store, "own", HEXAGON).version == 2


@pytest.mark.parametrize("fault", ["killed", "hung"])
def test_it_opens_while_redis_is_away(redis, opened, fault):
    put(opened(redis.url), "n", HEXAGON)
    with getattr(redis, fault)():
        store = opened(redis.url)
        assert (store.is_stale, store.versions()) == (True, {})
        with pytest.raises(StoreError, match=f"Redis at 127.0.0.1:{redis.port}"):
            put(store, "n", None)
    wait_until_fresh(store)
    assert store.get("n") == (HEXAGON, 1)


def test_one_slow_answer_fails_no_write(redis, opened, caplog):
    store = opened(redis.url)
    put(store, "n", HEXAGON)
    redis.call("CLIENT", "PAUSE", 400)
    assert store.get("n").version == 1
    assert put(store, "n", Network()).version == 2
    wait_until_fresh(store)
    assert caplog.text == ""


def test_a_write_that_is_not_confirmed_says_so(redis, opened, unpolled):
    # With no polling, the write is the first to meet the hang.
    store = opened(redis.url)
    with ExitStack() as hang, pytest.raises(UnknownOutcomeError, match="may or may not take effect"):
        store.edit("n", lambda _: hang.enter_context(redis.hung()) or HEXAGON)
    assert wait_until(lambda: redis.call("HKEYS", "{sarams},stamps")) == ["n"]


def test_a_full_redis_refuses_writes_but_not_reads_or_deletions(redis, opened, unhurried):
    store = opened(redis.url)
    put(store, "n", HEXAGON)
    before = redis.contents()
    redis.call("CONFIG", "SET", "maxmemory", 1)
    with pytest.raises(StoreError, match=r"refused the write.*maxmemory"):
        put(store, "n", Network())
    assert redis.contents() == before
    assert (opened(redis.url).get("n"), store.is_stale) == ((HEXAGON, 1), False)
    assert put(store, "n", None) is None


def test_no_version_recurs_after_redis_comes_back_empty(start_redis, opened, caplog):
    redis = start_redis()
    store = opened(redis.url)
    for du_id in "abc":
        store.edit("n", with_du(du_id))
    with redis.killed():
        wait_until(lambda: store.is_stale)
    wait_until_fresh(store)
    assert (store.get("n"), store.versions()) == (None, {})
    assert put(opened(redis.url), "n", HEXAGON).version == 4
    assert "has lost writes" in caplog.text


@pytest.mark.parametrize("later_writes", [0, 1, 2])
def test_an_older_redis_is_renumbered_above_what_was_served(redis, opened, unpolled, unhurried, later_writes):
    """With two later writes, Redis holds another network under the very version that `store` knows."""
    store = opened(redis.url)
    put(store, "untouched", HEXAGON)
    store.edit("n", with_du("a"))
    backup = redis.contents()
    store.edit("n", with_du("lost 1"))
    store.edit("n", with_du("lost 2"))
    redis.call("FLUSHALL")
    redis.load(backup)
    newcomer = opened(redis.url)
    for du_id in "bc"[:later_writes]:
        newcomer.edit("n", with_du(du_id))
    assert store.get("n").version == 4
    expected = Network(dus=[{"id": du_id} for du_id in "abc"[: later_writes + 1]])
    assert store.get("n") == newcomer.get("n") == (expected, 4)
    assert store.versions() == {"n": 4, "untouched": 1}


def test_a_version_that_only_a_read_has_seen_does_not_recur(redis, opened, unpolled, unhurried):
    store = opened(redis.url)
    put(opened(redis.url), "n", HEXAGON)
    cached = store.get("n")
    redis.call("FLUSHALL")
    assert put(opened(redis.url), "n", Network()).version == 1
    assert store.get("n", cached=cached) == (Network(), 2)


def test_a_slow_catch_up_does_not_undo_a_later_read(redis, opened, unpolled, unhurried, monkeypatch):
    store, other = opened(redis.url), opened(redis.url)
    put(other, "n", HEXAGON)
    read_all = redis_format.read_all

    def overtaken(link, known):
        monkeypatch.setattr(redis_format, "read_all", read_all)
        found = read_all(link, known)
        put(other, "n", Network())
        assert store.get("n").version == 2
        return found

    monkeypatch.setattr(redis_format, "read_all", overtaken)
    store.versions()
    redis.kill()
    assert store.get("n") == (Network(), 2)


def test_a_bug_in_the_poll_is_logged_once_with_its_traceback_and_is_no_outage(
    redis, opened, unhurried, monkeypatch, caplog
):
    store = opened(redis.url)
    failures = []

    def broken(*_):
        failures.append(None)
        raise KeyError("a bug")

    with monkeypatch.context() as patch:
        patch.setattr(redis_format, "_parse_head", broken)
        wait_until(lambda: len(failures) >= 3)
        assert not store.is_stale
    (record,) = caplog.records
    assert (record.levelname, record.exc_info[0]) == ("ERROR", KeyError)
    put(opened(redis.url), "n", HEXAGON)
    wait_until(lambda: store._mirror._snapshot.entries)


@pytest.fixture
def watched(start_redis, monkeypatch):
    """A master, its standby, and their Sentinel, which the variables name as the first of two shards."""
    master = start_redis("repl-diskless-sync-delay 0")
    standby = start_redis(f"replicaof 127.0.0.1 {master.port}")
    wait_until(lambda: "master_link_status:up" in standby.call("INFO", "replication"))
    sentinel = start_redis(
        f"sentinel monitor ric 127.0.0.1 {master.port} 1",
        "sentinel down-after-milliseconds ric 2000",
        "sentinel failover-timeout ric 5000",
        flags=["--sentinel"],
    )
    wait_until(lambda: any("ok" in fields for fields in sentinel.call("SENTINEL", "replicas", "ric")))
    monkeypatch.setenv("DBAAS_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setenv("DBAAS_SERVICE_SENTINEL_PORT", f"{sentinel.port},{standby.port}")
    monkeypatch.setenv("DBAAS_MASTER_NAME", "ric,other-shard")
    return master, standby, sentinel


@pytest.mark.parametrize("cause", ["the master dies", "an operator asks"])
def test_sentinel_is_followed_through_a_failover(watched, opened, cause):
    master, standby, sentinel = watched
    store = opened(None)
    put(store, "n", HEXAGON)
    wait_until(lambda: standby.contents() == master.contents())
    if cause == "the master dies":
        master.kill()
    else:
        sentinel.call("SENTINEL", "failover", "ric")

    def is_on_the_standby():
        with suppress(RedisConnectionError):  # a promotion hangs up on every client, this look included
            return "cmd=hget" in standby.call("CLIENT", "LIST")

    wait_until(lambda: store.get("n") == (HEXAGON, 1) and is_on_the_standby())
    wait_until_fresh(store)
    assert put(store, "n", Network()).version == 2
    assert opened(standby.url).get("n") == (Network(), 2)


def test_the_master_stays_in_use_while_sentinel_is_away(watched, opened, monkeypatch):
    store = opened(None)
    monkeypatch.setenv("DBAAS_MASTER_NAME", "mistyped")
    with pytest.raises(StoreError, match="No master found for 'mistyped'"):
        put(opened(None), "n", HEXAGON)
    master, _, sentinel = watched
    sentinel.kill()
    with pytest.raises(StoreError, match="Connection refused") as refusal:
        put(opened(None), "n", HEXAGON)
    assert "redis.client" not in str(refusal.value)
    assert put(store, "n", HEXAGON).version == 1
    with master.killed():
        wait_until(lambda: store.is_stale)
    wait_until_fresh(store)


def test_redis_py_alone_cannot_reconnect_to_the_master_while_sentinel_is_away(watched):
    """This is why MasterFinder remembers the master."""
    _, _, sentinel = watched
    library = Sentinel([("127.0.0.1", sentinel.port)], sentinel_kwargs={"retry": None})
    with library.master_for("ric") as client:
        assert client.ping()
        sentinel.kill()
        client.connection_pool.disconnect()
        with pytest.raises(MasterNotFoundError):
            client.ping()
