import pytest

from sarams.store.base import StoreError
from sarams.store.opening import open_store
from sarams.store.redis_address import RedisAddress, address_from_url, address_from_variables
from tests.store.support import HEXAGON, put


@pytest.fixture(autouse=True)
def _bare_surroundings(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("SERVICE_HOST", "SERVICE_PORT", "SERVICE_SENTINEL_PORT", "MASTER_NAME"):
        monkeypatch.delenv(f"DBAAS_{name}", raising=False)


@pytest.mark.parametrize(("location", "file"), [(None, "sarams.db"), ("~/a.db", "home/a.db"), ("b", "b")])
def test_a_path_means_sqlite(opened, tmp_path, location, file):
    opened(location)
    assert (tmp_path / file).read_bytes().startswith(b"SQLite")


def test_the_variables_apply_only_without_a_location(opened, redis, monkeypatch):
    monkeypatch.setenv("DBAAS_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setenv("DBAAS_SERVICE_PORT", str(redis.port))
    put(opened("own.db"), "in the file", HEXAGON)
    put(opened(None), "in Redis", HEXAGON)
    assert opened(redis.url).versions() == {"in Redis": 1}


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("redis://cache", RedisAddress("cache", 6379)),
        ("redis://me:a%2Fb%40@[::1]:7000/3", RedisAddress("::1", 7000, 3, "me", "a/b@")),
        ("rediss://:word@cache/", RedisAddress("cache", 6379, password="word", tls_files={})),
        ("rediss://cache?ssl_ca_certs=ca", RedisAddress("cache", 6379, tls_files={"ssl_ca_certs": "ca"})),
    ],
)
def test_a_url_is_understood(url, address):
    assert address_from_url(url) == address


@pytest.mark.parametrize(
    "location",
    [
        "",
        "postgres://me:hunter2@127.0.0.1",
        "redis:/:hunter2@127.0.0.1",
        "redis://",
        "redis://:hunter2/x@127.0.0.1",
        "redis://:hunter2#x@127.0.0.1",
        "redis://:[hunter2@127.0.0.1",
        "redis://127.0.0.1:0",
        "redis://127.0.0.1:99999",
        "redis://127.0.0.1/hunter2",
        "redis://127.0.0.1?password=hunter2",
        "redis://127.0.0.1?ssl_ca_certs=ca",
    ],
)
def test_any_other_location_is_refused_without_being_repeated(location, tmp_path):
    with pytest.raises(StoreError, match="redis://") as refusal:
        open_store(location)
    assert "hunter2" not in str(refusal.value)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"DBAAS_SERVICE_PORT": "6379"}, "DBAAS_SERVICE_HOST must be set"),
        ({"DBAAS_SERVICE_HOST": "h", "DBAAS_SERVICE_PORT": "1,2"}, "DBAAS_SERVICE_PORT must be one port"),
        ({"DBAAS_SERVICE_HOST": "h", "DBAAS_SERVICE_SENTINEL_PORT": "1"}, "DBAAS_MASTER_NAME must be set"),
    ],
)
def test_half_set_variables_are_refused(variables, message):
    with pytest.raises(StoreError, match=message):
        address_from_variables(variables)
