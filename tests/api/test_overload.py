import json
import resource
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from sarams.sim import scenarios
from tests.servers import Server, problem, wait_until

MIB = 1024 * 1024
ENDLESS_SEARCH = scenarios.grid(0, 60, 100, 6) | {"options": {"time_limit_ms": 60_000}}


@pytest.fixture(scope="module")
def small_server(tmp_path_factory):
    with Server(
        tmp_path_factory.mktemp("small"), "--demo", "--workers", "1", "--queue", "1", "--body-timeout-s", "2"
    ) as running:
        yield running
        assert "Traceback" not in running.log.read_text()


def begin_post(server, path, body, head=None):
    caller = socket.create_connection(("127.0.0.1", server.client.base_url.port), timeout=60)
    head = head or f"Content-Length: {len(body)}"
    caller.sendall(f"POST {path} HTTP/1.1\r\nHost: x\r\n{head}\r\n\r\n".encode() + body)
    return closing(caller)


def wait_for_pending(server, count):
    wait_until(lambda: server.metric("sarams_pending_requests") == count, patience_s=30)


def test_the_queue_is_bounded_waiting_counts_and_a_hang_up_frees_the_worker(small_server):
    server, waiting_request = small_server, scenarios.hexagon(0) | {"options": {"time_limit_ms": 1}}
    with ThreadPoolExecutor(1) as threads:
        with begin_post(server, "/allocate", json.dumps(ENDLESS_SEARCH).encode()):
            wait_for_pending(server, 1)
            waiting = threads.submit(server.client.post, "/allocate", json=waiting_request)
            wait_for_pending(server, 2)
            shed = server.client.post("/allocate", json={"targets": []})
            problem(shed, 503)
            assert (shed.headers["retry-after"], server.metric("sarams_shed_requests_total")) == ("1", 1)
            assert server.client.get("/ric/v1/health/ready").status_code == 200
            assert server.client.put("/networks/other", json={}).status_code == 201
        # Had the first search gone on, it would hold the only worker for twice this long.
        answer = waiting.result(timeout=30).json()
    assert (answer["stopped_by"], answer["work"]) == ("time", 0)
    assert server.metric("sarams_requests_total", status="499") == 1
    assert server.metric("sarams_allocations_total") == 1


def test_a_hang_up_ends_a_plan(small_server):
    with begin_post(small_server, "/plan", b'{"draws": {"count": 10000}, "time_limit_ms": 60000}'):
        wait_for_pending(small_server, 1)
    wait_for_pending(small_server, 0)
    assert (
        small_server.client.post("/plan", json={"draws": {"count": 2}, "time_limit_ms": 60_000}).status_code
        == 200
    )


def test_a_slow_body_is_cut_off(small_server):
    with (
        begin_post(small_server, "/allocate", b"{", "Content-Length: 100") as caller,
        caller.makefile("rb") as answer,
    ):
        assert answer.read().startswith(b"HTTP/1.1 408")


@pytest.mark.parametrize("path", ["/allocate", "/a%2Fb"])
def test_an_endless_body_is_cut_off(small_server, path):
    def send_200_mib(caller):
        for _ in range(200):
            caller.sendall(b"100000\r\n" + b" " * MIB + b"\r\n")

    with (
        begin_post(small_server, path, b"", "Transfer-Encoding: chunked") as caller,
        pytest.raises(ConnectionError),
    ):
        send_200_mib(caller)


def test_large_bodies_share_a_bounded_memory_and_leave_room_for_small_ones(server):
    head, nearly_all = f"Content-Length: {16 * MIB}", b" " * (16 * MIB - 1)
    shed_before = server.metric("sarams_shed_requests_total")

    def third_is_shed():
        try:
            with begin_post(server, "/allocate", b" " * MIB, f"Content-Length: {MIB}") as third:
                third.recv(1)
        except ConnectionError:
            pass
        return server.metric("sarams_shed_requests_total") > shed_before

    with begin_post(server, "/allocate", nearly_all, head), begin_post(server, "/allocate", nearly_all, head):
        wait_until(third_is_shed, patience_s=8)
        assert server.client.post("/allocate", json={"targets": []}).status_code == 200
    wait_until(
        lambda: server.client.post("/allocate", content=b'{"targets": []}'.ljust(MIB)).status_code == 200
    )


def costly_network(kinds):
    radio = {"max_symbols": 8960, "bandwidths_mhz": list(range(5, 165, 5)), "fft_padding": "none"}
    rus = [
        {"id": f"r{k}", "du": "d", "split": "7.2", "fronthaul_mbps": 1e5 + k, "compute_gops": 1e4}
        for k in range(kinds)
    ]
    return {"radio": radio, "dus": [{"id": "d"}], "rus": rus}


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_input_past_each_limit_is_refused_under_a_memory_cap(tmp_path):
    def repeated(part):
        return b'{"targets": [' + b",".join([part] * (16 * MIB // (len(part) + 1) - 10)) + b"]}"

    keys = {f"k{n}": 0 for n in range(100)}
    overrides = {f"r{k}": {"compute_gops": 1 + k} for k in range(29)}
    alike = costly_network(1) | {"rus": [costly_network(1)["rus"][0] | {"id": ru_id} for ru_id in overrides]}
    bodies = [
        (repeated(b"[]"), "at most 500,000 objects"),
        (repeated(b"{}"), "at most 500,000 objects"),
        (repeated(b"0"), "2,000,000 values"),
        (repeated(b'{"id": "' + b"[,{" * 40 + b'"}'), "at most 10,000"),
        (json.dumps({"targets": [keys] * 10_000}).encode(), "is not a field"),
        (json.dumps({"targets": [], "network": costly_network(29)}).encode(), "29 kinds of RU"),
        (
            json.dumps({"targets": [], "network": alike, "overrides": overrides}).encode(),
            "overrides: give 29 kinds",
        ),
    ]
    with Server(tmp_path) as server:
        assert server.client.post("/allocate", json={"targets": [], "network": {}}).status_code == 200
        cap = int(server.metric("sarams_process_virtual_memory_bytes")) + 900 * MIB
        resource.prlimit(server.process.pid, resource.RLIMIT_AS, (cap, cap))
        for body, advice in bodies:
            assert advice in problem(server.client.post("/allocate", content=body), 422)["detail"]
        assert (
            server.client.post("/allocate", json={"targets": [], "network": costly_network(28)}).status_code
            == 200
        )
