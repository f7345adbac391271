"""Connections that hold a place without using it."""

import json
import resource
import select
import shutil
import sys
from contextlib import ExitStack, suppress

import pytest

from sarams.sim import scenarios
from tests.servers import Server, make_certificate, read_status

ALIVE = b"GET /ric/v1/health/alive HTTP/1.1\r\nHost: x\r\n\r\n"
DESCRIPTORS = 96


@pytest.fixture(scope="module", params=["plain", "tls"])
def start(request, tmp_path_factory):
    """Starts a server, and gives a function that connects to it and finishes any handshake."""
    folder = tmp_path_factory.mktemp("connections")
    if request.param == "tls" and not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    tls_flags, trust = make_certificate(folder) if request.param == "tls" else ([], None)

    def start_server(stack, *flags):
        server = stack.enter_context(Server(folder, *flags, *tls_flags, verify=trust or True))

        def connect(first_bytes=b""):
            caller = server.connect()
            if trust:
                caller = trust.wrap_socket(caller, server_hostname="127.0.0.1")
            caller.sendall(first_bytes)
            return stack.enter_context(caller)

        return server, connect

    return start_server


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


def is_closed(caller):
    with suppress(ConnectionError):
        return caller.recv(1) == b""
    return True


def test_slow_headers_are_cut_off_and_an_idle_control_loop_is_not(start, stack):
    server, connect = start(stack, "--body-timeout-s", "1")
    control_loop = connect(ALIVE)
    assert read_status(control_loop) == 200
    silent = stack.enter_context(server.connect())
    slow_first = connect(ALIVE[:-2])
    slow_second = connect(ALIVE)
    assert read_status(slow_second) == 200
    slow_second.sendall(ALIVE[:-2] + b"X-Slow: ")
    for _ in range(200):
        if select.select([slow_second], [], [], 0.1)[0]:
            break
        slow_second.sendall(b"x")
    else:
        pytest.fail("a header that drips is never cut off")
    assert [is_closed(caller) for caller in (silent, slow_first, slow_second)] == [True] * 3
    control_loop.sendall(ALIVE)
    assert read_status(control_loop) == 200
    assert "Traceback" not in server.log.read_text()


def test_endless_headers_are_refused(server):
    with server.connect(ALIVE[:-2] + b"X-Long: " + b"x" * 60_000 + b"\r\n\r\n") as caller:
        assert read_status(caller) == 200
        caller.sendall(ALIVE[:-2] + b"X-Long: ")
        caller.sendall(b"x" * 70_000)
        assert read_status(caller) == 400


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_more_connections_than_descriptors_spare_health_checks_a_control_loop_and_a_search(start, stack):
    server, connect = start(stack, "--body-timeout-s", "600")
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (DESCRIPTORS, DESCRIPTORS))
    body = json.dumps(scenarios.grid(0, 60, 100, 6) | {"options": {"time_limit_ms": 60_000}}).encode()
    connect(b"POST /allocate HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
    server.wait_for_pending(1)
    control_loop = connect()

    def ask(caller):
        caller.sendall(ALIVE)
        assert read_status(caller) == 200

    ask(control_loop)
    ask(control_loop)
    idlers = [
        lambda: stack.enter_context(server.connect()),
        lambda: connect(ALIVE[:-2]),
        lambda: connect(b"PUT /networks/a HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{"),
        lambda: ask(connect()),
    ]
    for open_idler in idlers:
        for _ in range(DESCRIPTORS):
            open_idler()
        ask(connect())
        ask(control_loop)
    assert server.metric("sarams_pending_requests") == 1
    assert server.client.put("/networks/b", json={}).status_code == 201
    assert "Traceback" not in server.log.read_text()
