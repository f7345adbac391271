import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from sarams import Network
from sarams.sim.scenarios import hexagon_network
from sarams.store.base import StoreError, TooManyNetworksError
from sarams.store.sqlite import SqliteStore

HEXAGON = Network.model_validate(hexagon_network())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a folder?" / "store #1.db"


@pytest.fixture
def store(path):
    with closing(SqliteStore(path)) as opened:
        yield opened


def put(store, network_id, network):
    return store.edit(network_id, lambda _: network).after


def test_what_was_stored_comes_back_after_reopening(path):
    odd_id = "'; DROP TABLE networks; --"
    with closing(SqliteStore(path)) as store:
        put(store, odd_id, HEXAGON)
    with closing(SqliteStore(path)) as store:
        assert store.get(odd_id) == (HEXAGON, 1)
        assert store.versions() == {odd_id: 1}


def test_a_version_moves_only_with_a_change_and_is_never_reused(store):
    assert [put(store, "n", network).version for network in (HEXAGON, HEXAGON, Network())] == [1, 1, 2]
    assert put(store, "n", None) is None
    assert store.version("n") is None
    assert put(store, "n", HEXAGON).version == 3


def test_a_refused_edit_changes_nothing(store):
    put(store, "n", HEXAGON)
    with pytest.raises(ZeroDivisionError):
        store.edit("n", lambda _: 1 / 0)
    assert store.get("n") == (HEXAGON, 1)
    assert put(store, "n", Network()).version == 2


def test_two_openings_of_one_file_lose_no_edit(store, path):
    def add_du(number):
        def edit(current):
            return Network(dus=[*(current.network.dus if current else []), {"id": f"du{number}"}])

        (store, other)[number % 2].edit("n", edit)

    with closing(SqliteStore(path)) as other, ThreadPoolExecutor(6) as threads:
        list(threads.map(add_du, range(40)))
        assert len(other.get("n").network.dus) == store.version("n") == 40


def test_a_thousand_networks_and_no_more(store):
    for number in range(1000):
        put(store, str(number), Network())
    with pytest.raises(TooManyNetworksError):
        put(store, "one more", Network())
    assert put(store, "0", HEXAGON).version == 2


def run_sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: run_sql(path, "PRAGMA user_version = 2"), "format is 2.*upgrade"),
        (lambda path: run_sql(path, "PRAGMA application_id = 0"), "another program's"),
        (lambda path: path.write_bytes(b"my notes\n" * 100), "not a database"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"x")),
            "damaged|malformed",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_left_untouched(path, spoil, message):
    with closing(SqliteStore(path)) as store:
        put(store, "n", HEXAGON)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(StoreError, match=message):
        SqliteStore(path)
    assert path.read_bytes() == before


def test_a_file_of_format_1_opens_whole(tmp_path):
    shutil.copy(Path(__file__).parent / "format-1.db", tmp_path)
    with closing(SqliteStore(tmp_path / "format-1.db")) as store:
        assert store.versions() == {"default": 1, "mât": 2}
        unplaced = [ru.model_copy(update={"position": None}) for ru in HEXAGON.rus]
        assert store.get("default").network == HEXAGON.model_copy(update={"rus": unplaced})
        custom = store.get("mât").network
        assert (custom.radio.bandwidths_mhz, custom.radio.fft_padding) == ((20, 50), "none")
        assert (custom.rus[0].split, custom.rus[0].max_bandwidth_mhz, custom.total_power_dbm) == (
            "7.2b",
            40,
            None,
        )
        assert put(store, "deleted", Network()).version == 2
