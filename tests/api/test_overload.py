import asyncio
import gzip
import json
import resource
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import httpx
import pytest

from sarams.api.app import create_app
from sarams.api.bodies import parse_body
from sarams.api.service import LoadLimits, Service
from sarams.api.tokens import Tokens
from sarams.presets import uma_network
from sarams.sim import scenarios
from sarams.store.sqlite import SqliteStore
from sarams.tracking.step import step
from tests.scans import scan
from tests.servers import Server, problem, read_status, wait_until
from tests.support import PATIENT

MIB = 1024 * 1024


def search(time_limit_ms):
    """A body whose search uses all of its time."""
    return json.dumps(scenarios.grid(0, 60, 100, 6) | {"options": {"time_limit_ms": time_limit_ms}}).encode()


@contextmanager
def start_searches(server, time_limits_ms):
    with ExitStack() as stack:
        callers = []
        for time_limit_ms in time_limits_ms:
            callers.append(stack.enter_context(server.begin_post("/allocate", search(time_limit_ms))))
            server.wait_for_pending(len(callers))
            # Like bodies are parsed in order, so the search is past that once this one is refused.
            # /allocate would refuse it unparsed when the queue is full.
            problem(server.client.post("/evaluate", content=search(time_limit_ms)[:-1]), 400)
        yield callers
    server.wait_for_pending(0)


@pytest.fixture(scope="module")
def small_server(tmp_path_factory):
    with Server(
        tmp_path_factory.mktemp("small"), "--demo", "--workers", "1", "--queue", "1", "--body-timeout-s", "2"
    ) as running:
        yield running
        assert "Traceback" not in running.log.read_text()


def test_the_queue_is_bounded_waiting_counts_and_a_hang_up_frees_the_worker(small_server):
    server = small_server
    with ThreadPoolExecutor(1) as threads:
        with server.begin_post("/allocate", search(60_000)):
            server.wait_for_pending(1)
            waiting = threads.submit(
                server.client.post, "/allocate", json=scenarios.hexagon(0) | {"options": PATIENT}
            )
            server.wait_for_pending(2)
            shed = server.client.post("/allocate", json={"targets": [], "options": PATIENT})
            problem(shed, 503)
            assert (shed.headers["retry-after"], server.metric("sarams_shed_requests_total")) == ("1", 1)
            # It is refused unread, so its fault is not even found.
            problem(server.client.post("/allocate", json={"targets": 5, "options": PATIENT}), 503)
            problem(server.client.post("/allocate", content=b""), 400)
            assert server.client.get("/ric/v1/health/ready").status_code == 200
            assert server.client.put("/networks/other", json={}).status_code == 201
            assert not waiting.done()
        # Had the first search gone on, it would hold the only worker for twice this long.
        assert waiting.result(timeout=30).json()["status"] == "optimal"
    assert server.metric("sarams_requests_total", status="499") == 1
    assert server.metric("sarams_allocations_total") == 1


def test_the_time_limit_counts_from_arrival(small_server):
    body = json.dumps(scenarios.hexagon(0) | {"options": {"time_limit_ms": 50}}).encode()
    head = f"Content-Length: {len(body)}\r\nExpect: 100-continue\r\nConnection: close"
    with small_server.begin_post("/allocate", b"", head) as caller, caller.makefile("rb") as received:
        # The clock has started once the body is asked for.
        assert received.readline().startswith(b"HTTP/1.1 100")
        time.sleep(0.06)
        caller.sendall(body)
        answer = json.loads(received.read().rpartition(b"\r\n\r\n")[2])
    assert (answer["stopped_by"], answer["work"]) == ("time", 0)


def test_short_requests_pass_a_full_queue_of_long_ones(small_server):
    report = scenarios.hexagon(0)
    requests = {
        "/allocate": report,
        "/evaluate": report | {"allocation": []},
        "/console/compare": report,
        "/track": scan(0),
    }
    wait_until(lambda: small_server.client.post("/track", json=scan(0)).status_code != 503)
    with start_searches(small_server, [60_000, 60_000]):
        for path, request in requests.items():
            for size_bytes in (0, 100_000):
                body = json.dumps(request).ljust(size_bytes)
                assert small_server.client.post(path, content=body).status_code == 200
        assert small_server.metric("sarams_pending_requests") == 2


def test_a_short_request_passes_any_mix_of_limits_and_only_the_latest_is_refused(small_server):
    with start_searches(small_server, [60_000, 50_000, 40_000, 30_000]) as callers:
        assert small_server.client.post("/allocate", json=scenarios.hexagon(0)).status_code == 200
        assert read_status(callers[0]) == 503
        small_server.wait_for_pending(3)


def test_a_short_request_is_parsed_ahead_of_long_ones_of_its_size(tmp_path, monkeypatch):
    may_parse_long = threading.Event()

    def parse_when_allowed(request, model):
        report = parse_body(request, model)
        assert report.options.time_limit_ms == 100 or may_parse_long.wait(60)
        return report

    async def post(client, time_limit_ms):
        report = {"network": "nowhere", "targets": [], "options": {"time_limit_ms": time_limit_ms}}
        problem(await client.post("/allocate", content=json.dumps(report).rjust(100_000)), 404)

    async def scenario(service):
        transport = httpx.ASGITransport(create_app(service))
        async with httpx.AsyncClient(transport=transport, base_url="http://x") as client:
            long_posts = [asyncio.create_task(post(client, 60_000)) for _ in range(5)]
            async with asyncio.timeout(30):
                while service._parsers.job_count < len(long_posts):
                    await asyncio.sleep(0)
                await post(client, 100)
            may_parse_long.set()
            await asyncio.gather(*long_posts)

    monkeypatch.setattr("sarams.api.service.parse_body", parse_when_allowed)
    limits = LoadLimits(workers=2, queue=8, receive_timeout_s=60)
    with (
        closing(SqliteStore(tmp_path / "store.db")) as store,
        closing(Service(store, Tokens(), limits, {})) as service,
    ):
        service.ready.set()
        asyncio.run(scenario(service))


def test_scans_are_shed_from_a_full_queue_and_leave_it_when_they_hang_up(tmp_path, monkeypatch):
    may_step, stepped_times_s = threading.Event(), []

    def step_when_allowed(network, world, asked):
        stepped_times_s.append(asked.time_s)
        assert may_step.wait(60)
        return step(network, world, asked)

    async def scenario(service):
        app = create_app(service)
        gone = asyncio.Event()

        async def hanging_up(scope, receive, send):
            async def receive_until_gone():
                if "body" in scope:
                    await gone.wait()
                    return {"type": "http.disconnect"}
                scope["body"] = await receive()
                return scope["body"] | {"more_body": False}

            await app(scope, receive_until_gone, send)

        async def post(through, number):
            async with httpx.AsyncClient(
                transport=httpx.ASGITransport(through), base_url="http://x"
            ) as client:
                return await client.post("/track", json=scan(number, uma_network()))

        async with asyncio.timeout(60):
            posts = []
            for number, through in enumerate((app, hanging_up)):
                posts.append(asyncio.create_task(post(through, number)))
                while service._solvers.job_count < len(posts):
                    await asyncio.sleep(0)
            problem(await post(app, 2), 503)
            gone.set()
            assert (await posts[1]).status_code == 499
            may_step.set()
            assert (await posts[0]).status_code == 200

    monkeypatch.setattr("sarams.api.track.step", step_when_allowed)
    monkeypatch.setattr("sarams.api.service.is_warm", lambda *_: True)
    limits = LoadLimits(workers=1, queue=1, receive_timeout_s=60)
    with (
        closing(SqliteStore(tmp_path / "store.db")) as store,
        closing(Service(store, Tokens(), limits, {})) as service,
    ):
        service.ready.set()
        asyncio.run(scenario(service))
    assert stepped_times_s == [0]


def test_a_hang_up_ends_a_plan(small_server):
    with small_server.begin_post("/plan", b'{"draws": {"count": 10000}, "time_limit_ms": 60000}'):
        small_server.wait_for_pending(1)
    small_server.wait_for_pending(0)
    assert (
        small_server.client.post("/plan", json={"draws": {"count": 2}, "time_limit_ms": 60_000}).status_code
        == 200
    )


def test_a_slow_body_is_cut_off(small_server):
    with (
        small_server.begin_post("/allocate", b"{", "Content-Length: 100") as caller,
        caller.makefile("rb") as answer,
    ):
        assert answer.read().startswith(b"HTTP/1.1 408")


@pytest.mark.parametrize("path", ["/allocate", "/a%2Fb"])
def test_an_endless_body_is_cut_off(small_server, path):
    def send_200_mib(caller):
        for _ in range(200):
            caller.sendall(b"100000\r\n" + b" " * MIB + b"\r\n")

    with (
        small_server.begin_post(path, b"", "Transfer-Encoding: chunked") as caller,
        pytest.raises(ConnectionError),
    ):
        send_200_mib(caller)


def test_large_bodies_share_a_bounded_memory_and_leave_room_for_small_ones(server):
    head = f"Content-Length: {16 * MIB}"
    nearly_all = b" " * (16 * MIB - 1)
    packed = gzip.compress(b" " * MIB)

    def two_leave_no_room_for_a_third():
        """False if a third came before the server had read the two, and so took the room of one."""
        with (
            server.begin_post("/allocate", nearly_all, head),
            server.begin_post("/allocate", nearly_all, head),
        ):
            time.sleep(0.2)
            responses = [
                server.client.post("/allocate", content=b" " * MIB),
                server.client.post("/allocate", content=packed, headers={"Content-Encoding": "gzip"}),
                server.client.post("/allocate", json={"targets": []}),
            ]
        return [response.status_code for response in responses] == [503, 503, 200]

    shed_before = server.metric("sarams_shed_requests_total")
    wait_until(two_leave_no_room_for_a_third, patience_s=30)
    assert server.metric("sarams_shed_requests_total") >= shed_before + 2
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
