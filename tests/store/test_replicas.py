"""Two real servers on one real Redis."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from benchmarks.faults import kill_redis
from tests.scans import scan
from tests.servers import Server, problem, wait_until
from tests.store.support import HEXAGON, REPORT


@pytest.fixture
def replicas(redis, tmp_path_factory):
    """They start before Redis does."""
    with ExitStack() as running:
        with redis.killed():
            servers = [
                running.enter_context(
                    Server(tmp_path_factory.mktemp("replica"), "--demo", "--store", redis.url)
                )
                for _ in range(2)
            ]
        for server in servers:
            wait_until(lambda server=server: server.client.get("/networks/default").status_code == 200)
        yield servers
        assert not any("Traceback" in server.log.read_text() for server in servers)


def allocate(server):
    """The version that the answer is for, and whether it warns of the store."""
    response = server.client.post("/allocate", json=REPORT)
    assert response.status_code == 200, response.text
    answer = response.json()
    return answer["network_version"], "store_unreachable" in [w["code"] for w in answer["warnings"]]


def test_replicas_see_each_others_writes_and_lose_none(replicas):
    answers = []
    for version in range(2, 22):
        writer, reader = replicas[version % 2], replicas[1 - version % 2]
        written = writer.client.patch("/networks/default", json={"total_power_dbm": 30 + version / 10})
        assert written.headers["etag"] == f'"{version}"'
        answers.append(allocate(reader))
        # Only a replica that says it is stale, as on a very busy machine, may be behind.
        assert answers[-1] in ((version, False), (version, True), (version - 1, True))
    assert not all(is_stale for _, is_stale in answers)

    ru = HEXAGON.rus[0].model_dump(mode="json", exclude={"id"})
    with ThreadPoolExecutor(16) as threads:
        responses = threads.map(
            lambda n: replicas[n % 2].client.put(f"/networks/burst/rus/{n}", json=ru), range(120)
        )
        assert [response.status_code for response in responses] == [201] * 120
    for server in replicas:
        wait_until(lambda server=server: not allocate(server)[1])
        stored = server.client.get("/networks/burst").json()["rus"]
        assert sorted(int(unit["id"]) for unit in stored) == list(range(120))


def test_allocation_goes_on_while_redis_is_down_or_hung(replicas, redis):
    wait_until(lambda: all(server.client.post("/track", json=scan(0)).is_success for server in replicas))
    for version, fault in enumerate((redis.killed, redis.hung), 1):
        change = {"total_power_dbm": 30 + version}
        with fault():
            for server in replicas:
                assert allocate(server) == (version, True)
                warnings = server.client.post("/track", json=scan(0)).json()["warnings"]
                assert "store_unreachable" in [warning["code"] for warning in warnings]
                problem(server.client.post("/allocate", json=REPORT | {"network": "unknown"}), 503)
                problem(server.client.patch("/networks/default", json=change), 503)
                assert server.client.get("/ric/v1/health/ready").status_code == 200
        wait_until(lambda: not any(allocate(server)[1] for server in replicas))
        assert replicas[0].client.patch("/networks/default", json=change).status_code == 200
        wait_until(lambda version=version: all(allocate(s) == (version + 1, False) for s in replicas))


@pytest.mark.usefixtures("needs_redis")
def test_redis_killed_under_load_loses_no_write_and_fails_no_allocation(tmp_path):
    counts = dict(kill_redis(tmp_path, kills=2, seed=0))
    assert counts["Writes acknowledged"] >= 3
    assert counts["Of those, warned `store_unreachable`"] > 0
    assert (counts["Of those, lost"], counts["Of those, failed"]) == (0, 0)
