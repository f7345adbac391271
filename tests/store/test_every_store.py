"""What holds of SQLite and of Redis alike."""

import json
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import sarams
from sarams import Allocator, Network, Report
from sarams.api.registry import Registry
from sarams.schema.network import read_stored_network
from sarams.store.base import TooManyNetworksError
from sarams.store.opening import open_store
from tests.servers import wait_until
from tests.store.support import HEXAGON, REPORT, put, with_du


@pytest.fixture(params=["sqlite", "redis"])
def location(request, tmp_path, unhurried):
    if request.param == "redis":
        return request.getfixturevalue("redis").url
    return str(tmp_path / "a folder?" / "store #1.db")


@pytest.fixture
def store(location, opened):
    return opened(location)


def test_a_new_store_is_empty(store):
    assert (store.versions(), store.get("n"), store.is_stale) == ({}, None, False)
    assert store.edit("n", lambda _: None) == (None, None)


@pytest.mark.parametrize("odd_id", ["'; DROP TABLE networks; --", '{a},b "c" \\ *', "mât 📡", "1", "format"])
def test_what_was_stored_comes_back_after_reopening(location, opened, odd_id):
    with closing(open_store(location)) as store:
        put(store, odd_id, HEXAGON)
    store = opened(location)
    assert store.get(odd_id) == (HEXAGON, 1)
    assert store.versions() == {odd_id: 1}
    put(opened(location), odd_id, None)
    assert store.versions() == {}


def test_a_version_moves_only_with_a_change_and_is_never_reused(store):
    assert [put(store, "n", network).version for network in (HEXAGON, HEXAGON, Network())] == [1, 1, 2]
    assert put(store, "n", None) is None
    assert store.get("n") is None
    assert put(store, "n", HEXAGON).version == 3


def test_a_deletion_leaves_the_versions_of_other_networks_alone(store, location, opened):
    other = opened(location)
    put(store, "b", HEXAGON)
    for du_id in "xyz":
        store.edit("a", with_du(du_id))
    put(store, "a", None)
    assert other.edit("b", lambda _: Network()) == ((HEXAGON, 1), (Network(), 2))
    put(other, "a", HEXAGON)
    assert list(store.versions().items()) == [("a", 4), ("b", 2)]


def test_a_refused_edit_changes_nothing(store):
    put(store, "n", HEXAGON)
    with pytest.raises(ZeroDivisionError):
        store.edit("n", lambda _: 1 / 0)
    assert store.get("n") == (HEXAGON, 1)
    assert put(store, "n", Network()).version == 2


def test_an_edit_may_read_the_store(store):
    put(store, "a", HEXAGON)
    store.edit("b", lambda _: Network(dus=[{"id": name} for name in store.versions()]))
    assert store.get("b").network.dus[0].id == "a"


@pytest.mark.parametrize(
    "read_version",
    [lambda s: s.versions()["n"], lambda s: s.get("n").version],
    ids=["versions", "get"],
)
def test_a_write_is_seen_by_the_next_read_of_another_opening(store, location, opened, read_version):
    other = opened(location)
    for number in range(1, 31):
        store.edit("n", with_du(f"du{number}"))
        assert read_version(other) == number


def test_a_cached_network_is_returned_only_while_it_is_current(store, location, opened):
    other = opened(location)
    cached = put(other, "n", HEXAGON)
    assert store.get("n", cached=cached) is cached
    put(other, "n", Network())
    assert store.get("n", cached=cached) == (Network(), 2)
    put(other, "n", None)
    assert store.get("n", cached=cached) is None


def test_a_replica_lets_go_of_a_network_that_another_deleted(store, location, opened, monkeypatch):
    monkeypatch.setattr("sarams.api.registry._SWEEP_S", 0.02)
    registry = Registry(opened(location))
    report = Report.model_validate(REPORT)
    allocation = Allocator(HEXAGON).allocate(report)
    engines = {}
    for network_id in ("deleted", "kept"):
        put(store, network_id, HEXAGON)
        engines[network_id] = weakref.ref(registry.engine_for(network_id))
        registry.note_allocation(network_id, report, allocation)
    put(store, "deleted", None)
    wait_until(lambda: engines["deleted"]() is None and registry.latest("deleted") is None, patience_s=10)
    assert registry.engine_for("kept") is engines["kept"]()
    assert registry.latest("kept").allocation is allocation


def test_several_openings_lose_no_edit(location, opened):
    stores = [opened(location) for _ in range(4)]
    with ThreadPoolExecutor(24) as threads:
        changes = list(threads.map(lambda n: stores[n % 4].edit("n", with_du(str(n))), range(200)))
    assert sorted(change.after.version for change in changes) == list(range(1, 201))
    for store in stores:
        assert sorted(int(du.id) for du in store.get("n").network.dus) == list(range(200))
        assert store.versions() == {"n": 200}


def test_a_thousand_networks_and_no_more(store, location, opened):
    for number in range(999):
        put(store, str(number), Network())

    def is_admitted(numbered_store):
        try:
            return bool(put(numbered_store[1], f"rival {numbered_store[0]}", Network()))
        except TooManyNetworksError:
            return False

    with ThreadPoolExecutor(4) as threads:
        assert sum(threads.map(is_admitted, enumerate([opened(location) for _ in range(4)]))) == 1
    with pytest.raises(TooManyNetworksError):
        put(store, "one more", Network())
    assert put(store, "0", HEXAGON).version == 2


def test_a_network_stored_with_the_wrong_bands_channels_still_opens_and_is_served(opened, location):
    radio = {"model": "nr", "carrier_ghz": 60, "subcarrier_spacing_khz": 60, "bandwidths_mhz": [50]}
    ru = {"id": "a", "du": "du", "split": "7.2b", "compute_gops": 900, "fronthaul_mbps": 9000}
    network = read_stored_network(json.dumps({"radio": radio, "dus": [{"id": "du"}], "rus": [ru]}))
    opened(location).edit("old", lambda _: network)
    stored = opened(location).get("old").network
    allocation = sarams.Allocator(stored).allocate({"targets": []})
    assert (stored, allocation.rus[0].prbs, allocation.warnings[0].code) == (network, 66, "wrong_band")
