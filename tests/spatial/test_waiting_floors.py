"""A report does not wait for a watch's floors beyond its time, and seldom has to."""

import threading

import pytest

import sarams
from sarams.allocation.watch.floors import FloorSearch
from sarams.api.registry import Registry
from sarams.presets import EXAMPLE_AREA, uma_network
from sarams.store.sqlite import SqliteStore
from tests.spatial.test_watch import true_share
from tests.support import allocate, warning_codes


def fresh_network(number):
    """No watch has been worked out for it in this process."""
    return uma_network() | {"watch": [EXAMPLE_AREA | {"id": f"waiting-{number}"}]}


@pytest.fixture
def gate(monkeypatch):
    """A search for floors in the background waits until this is set."""
    opened = threading.Event()
    run = FloorSearch.run

    def waiting(search):
        assert threading.current_thread() is threading.main_thread() or opened.wait(60)
        return run(search)

    monkeypatch.setattr(FloorSearch, "run", waiting)
    yield opened
    opened.set()


@pytest.mark.parametrize("objective", ["min_error", "min_power", "min_airtime"])
def test_provisional_floors_keep_the_watch_until_the_real_ones_are_found(gate, objective):
    request = {"network": fresh_network(objective), "targets": []}
    allocator = sarams.Allocator(request["network"])
    request["overrides"] = {f"s1{sector}": {"available": False} for sector in "abc"}
    hurried = allocate(request, allocator, objective=objective, time_limit_ms=20)
    assert warning_codes(hurried) == ["watch_provisional"]
    assert true_share(hurried["rus"]) >= 0.98
    gate.set()
    final = allocate(request, allocator, objective=objective, work_limit=100)
    assert warning_codes(final) == []
    assert true_share(final["rus"]) >= 0.99


def test_provisional_floors_keep_to_a_small_budget_and_small_dus(gate):
    network = fresh_network("short")
    for du in network["dus"]:
        du["compute_gops"] = 20
    request = {"network": network, "targets": [], "total_power_dbm": 20}
    answer = allocate(request, time_limit_ms=20)
    assert {"watch_provisional", "watch_incomplete"} <= set(warning_codes(answer))
    assert true_share(answer["rus"]) > 0.3


def test_a_stored_networks_floors_are_found_before_any_report_asks(tmp_path, monkeypatch):
    sarams.Allocator(uma_network())
    is_found = threading.Event()
    run = FloorSearch.run
    monkeypatch.setattr(FloorSearch, "run", lambda search: is_found.set() or run(search))
    store = SqliteStore(tmp_path / "store.db")
    try:
        store.edit("stored", lambda _: sarams.Network.model_validate(fresh_network("stored")))
        Registry(store)
        assert is_found.wait(60)
    finally:
        store.close()
