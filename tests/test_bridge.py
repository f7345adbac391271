"""The example bridge's loop, in which only the RUs that the last allocation lit detect anything."""

import runpy

import pytest

from sarams.presets import EXAMPLE_AREA, uma_network
from tests.scans import ids_on_the_drones, scan
from tests.servers import Server, wait_until
from tests.support import ROOT

Bridge = runpy.run_path(str(ROOT / "examples" / "bridge.py"))["Bridge"]
OPTIONS = {"objective": "min_power", "work_limit": 50, "time_limit_ms": 30_000}


class Radios:
    """They start dark, and are reconfigured only where `changed` says."""

    def __init__(self, server, network_id):
        wait_until(lambda: server.client.post("/track", json=scan(0, network_id)).status_code != 503)
        self.bridge = Bridge("127.0.0.1", server.client.base_url.port, timeout_s=60)
        self.network_id, self.number, self.lit_ids, self.waveforms = network_id, -1, set(), {}

    def step(self, **fields):
        self.number += 1
        sensed = scan(self.number, self.network_id, self.lit_ids)
        if allocation := self.bridge.follow(sensed | {"options": OPTIONS} | fields):
            wanted = {ru["id"]: (ru["bandwidth_mhz"], ru["symbols"]) for ru in allocation["rus"]}
            self.waveforms |= {ru_id: wanted[ru_id] for ru_id in allocation["changed"]}
            assert self.waveforms == wanted
            self.lit_ids = {ru["id"] for ru in allocation["rus"] if ru["power_w"]}
        return allocation

    def fly(self, scan_count):
        """The last allocation, and the ids of the drones' tracks."""
        allocations = [self.step() for _ in range(scan_count)]
        assert all(allocations)
        # Tracks coast unlit until their error nears 10 m, which they exceed one time in ten.
        return allocations[-1], ids_on_the_drones(self.bridge.tracks, self.number / 10, within_m=30)


@pytest.fixture
def radios(server, name):
    server.client.put(f"/networks/{name}", json=uma_network())
    radios = Radios(server, name)
    yield radios
    radios.bridge._connection.close()


@pytest.mark.parametrize("watch", [[], [EXAMPLE_AREA]], ids=["probing", "watching"])
def test_dark_radios_find_the_drones_and_probe_only_without_a_watch(radios, client, name, watch):
    assert client.patch(f"/networks/{name}", json={"watch": watch}).status_code == 200
    allocation, ids = radios.fly(12)
    assert {target["id"]: target["status"] for target in allocation["targets"]} == dict.fromkeys(ids, "ok")
    assert bool(allocation.get("probed")) == (not watch)


@pytest.mark.parametrize("lost_path", ["/track", "/allocate"])
def test_a_lost_answer_costs_one_interval(radios, monkeypatch, lost_path):
    _, ids = radios.fly(10)
    post = radios.bridge._post

    def losing(path, document):
        answer = post(path, document)
        if path == lost_path:
            raise TimeoutError
        return answer

    outage = {"overrides": {"s7a": {"available": False}}}
    with monkeypatch.context() as patch:
        patch.setattr(radios.bridge, "_post", losing)
        assert radios.step(**outage) is None
    assert "s7a" in radios.step(**outage)["changed"]
    assert radios.fly(1)[1] == ids


def test_the_tracks_outlive_the_service(tmp_path):
    with Server(tmp_path, "--demo") as server:
        radios = Radios(server, "drones")
        _, ids = radios.fly(10)
    assert radios.step() is None
    with Server(tmp_path, "--demo", "--port", str(server.client.base_url.port)) as again:
        wait_until(lambda: again.client.post("/track", json=scan(0)).is_success)
        assert radios.fly(1)[1] == ids
    radios.bridge._connection.close()


def test_a_refused_state_starts_afresh_and_a_refused_scan_does_not(radios, capsys):
    _, ids = radios.fly(10)
    assert [radios.step(detections=5), radios.step(time_s=0)] == [None, None]
    assert radios.fly(1)[1] == ids
    radios.bridge._state = radios.bridge._state[:-9]
    assert radios.step()
    assert "refused /track: state" in capsys.readouterr().err
    radios.fly(10)


def test_a_clock_that_is_set_back_starts_afresh(radios):
    radios.fly(10)
    radios.number = -1
    assert [bool(radios.step()) for _ in range(3)] == [False, False, True]
    radios.fly(10)
