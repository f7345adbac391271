import pytest
from redis.connection import SSLConnection, parse_url

from sarams.store.base import StoreError
from sarams.store.opening import open_store
from sarams.store.redis_address import RedisAddress, address_from_url, address_from_variables
from tests.store.support import HEXAGON, put

TLS = {"connection_class": SSLConnection}
MISTAKES_THAT_REDIS_PY_ACCEPTS = [
    "redis://",
    "redis://127.0.0.1:0",
    "redis://127.0.0.1/hunter2",
    "redis://127.0.0.1/1/2",
    "redis://127.0.0.1#hunter2",
    "redis://127.0.0.1?hunter2",
    "redis://127.0.0.1?password=hunter2",
    "redis://127.0.0.1?ssl_ca_certs=ca",
    "rediss://127.0.0.1?ssl_ca_cert=ca",
]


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
        (
            "REDIS://me:a%2Fb%40@[::1]:7000/3",
            RedisAddress("::1", 7000, {"db": 3, "username": "me", "password": "a/b@"}),
        ),
        ("rediss://:word@cache/", RedisAddress("cache", 6379, TLS | {"password": "word"})),
        (
            "rediss://cache?ssl_ca_certs=/ca&ssl_keyfile=key",
            RedisAddress("cache", 6379, TLS | {"ssl_ca_certs": "/ca", "ssl_keyfile": "key"}),
        ),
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
        "redis://:hunter2/x@127.0.0.1",
        "redis://:hunter2#x@127.0.0.1",
        "redis://:[hunter2@127.0.0.1",
        "redis://127.0.0.1:99999",
        *MISTAKES_THAT_REDIS_PY_ACCEPTS,
    ],
)
def test_any_other_location_is_refused_without_being_repeated(location, tmp_path, monkeypatch):
    monkeypatch.setattr("sarams.store.opening.RedisStore", lambda _: pytest.fail("it was about to connect"))
    with pytest.raises(StoreError, match="redis://") as refusal:
        open_store(location)
    assert "hunter2" not in str(refusal.value)
    assert list(tmp_path.iterdir()) == []


def test_redis_py_alone_accepts_mistakes_and_repeats_a_password():
    """This is why address_from_url checks the shape, and words its own error."""
    for url in MISTAKES_THAT_REDIS_PY_ACCEPTS:
        parse_url(url)
    assert parse_url("redis://127.0.0.1/1/2")["db"] == 12
    with pytest.raises(ValueError, match="hunter2"):
        parse_url("redis://:hunter2/x@127.0.0.1")


@pytest.mark.parametrize(
    ("variables", "address"),
    [
        ({"DBAAS_SERVICE_PORT": "6380,6381"}, RedisAddress("shard0", 6380)),
        ({"DBAAS_SERVICE_HOST": "a, b", "DBAAS_SERVICE_PORT": "1 , 2"}, RedisAddress("a", 1)),
        (
            {"DBAAS_SERVICE_SENTINEL_PORT": "26380,26381", "DBAAS_MASTER_NAME": "first,second"},
            RedisAddress("shard0", 26380, master_name="first"),
        ),
    ],
)
def test_of_several_shards_the_first_is_used(variables, address):
    assert address_from_variables({"DBAAS_SERVICE_HOST": "shard0"} | variables) == address


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"DBAAS_SERVICE_PORT": "6379"}, "DBAAS_SERVICE_HOST must be set"),
        ({"DBAAS_SERVICE_HOST": "h", "DBAAS_SERVICE_PORT": "x,2"}, "DBAAS_SERVICE_PORT must give a port"),
        ({"DBAAS_SERVICE_HOST": "h", "DBAAS_SERVICE_PORT": ",2"}, "DBAAS_SERVICE_PORT must begin with"),
        ({"DBAAS_SERVICE_HOST": "h", "DBAAS_SERVICE_SENTINEL_PORT": "1"}, "DBAAS_MASTER_NAME must be set"),
    ],
)
def test_half_set_variables_are_refused(variables, message):
    with pytest.raises(StoreError, match=message):
        address_from_variables(variables)
