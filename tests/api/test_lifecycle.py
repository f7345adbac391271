import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

from sarams.sim import scenarios
from sarams.solver.cache import CACHE_FOLDER
from tests.servers import Server, wait_until

RU = {"du": "du1", "split": "7.1"}


def test_an_acknowledged_registration_survives_kill_9(tmp_path):
    for round_number in range(3):
        with Server(tmp_path, "--demo") as server:
            rus = server.client.get("/networks/default").json()["rus"]
            assert [ru["id"] for ru in rus[6:]] == [f"new{k}" for k in range(round_number)]
            assert server.client.put(f"/networks/default/rus/new{round_number}", json=RU).status_code == 201
            server.kill()


def test_two_servers_on_one_file_see_each_others_writes(tmp_path):
    store = str(tmp_path / "shared.db")
    (tmp_path / "other").mkdir()
    with (
        Server(tmp_path, "--store", store, "--demo") as one,
        Server(tmp_path / "other", "--store", store) as other,
    ):
        assert len(other.client.post("/allocate", json={"targets": []}).json()["rus"]) == 6
        one.client.put("/networks/default/rus/new", json=RU)
        assert len(other.client.post("/allocate", json={"targets": []}).json()["rus"]) == 7
        one.client.delete("/networks/default")
        assert other.client.post("/allocate", json={"targets": []}).status_code == 404


def test_sigterm_finishes_the_request_in_hand(tmp_path):
    request = scenarios.grid(0, 60, 100, 6) | {"options": {"time_limit_ms": 2000}}
    with Server(tmp_path, module="sarams") as server, ThreadPoolExecutor(1) as threads:
        search = threads.submit(server.client.post, "/allocate", json=request)
        wait_until(lambda: server.metric("sarams_pending_requests") == 1)
        server.process.send_signal(signal.SIGTERM)
        assert search.result().status_code == 200
        assert server.process.wait(60) == 0
    assert sorted(path.name for path in tmp_path.glob("sarams.db*")) == ["sarams.db"]


def test_a_later_start_compiles_nothing(server):
    assert server.client.get("/ric/v1/health/alive").content == b""
    assert "Compiling" not in server.log.read_text()


def test_flat_networks_are_served_while_a_damaged_part_of_the_solver_for_drones_compiles(server, tmp_path):
    # The first server has filled the cache. In this one's copy, a part is cut short.
    for path in shutil.copytree(CACHE_FOLDER, tmp_path / CACHE_FOLDER.name).glob("frames.*"):
        path.write_bytes(path.read_bytes()[:1000])
    drones = {"network": "drones", "targets": []}
    environment = {"SARAMS_CACHE_DIR": str(tmp_path)}
    with Server(tmp_path, "--demo", environment=environment, module="sarams") as starting:
        refusal = starting.client.post("/allocate", json=drones)
        assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "5")
        assert starting.client.post("/allocate", json={"targets": []}).status_code == 200
        wait_until(lambda: starting.client.post("/allocate", json=drones).status_code == 200)
    assert "is damaged" in starting.log.read_text()
