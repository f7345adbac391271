"""What any HTTP client expects: HEAD, 304, gzip, and an answer before the connection closes."""

import gzip
import json
import shutil
import subprocess

import pytest

from sarams.sim import scenarios
from tests.servers import problem, read_status

MIB = 1024 * 1024
GZIP = {"Content-Encoding": "gzip"}
REPORT = json.dumps(scenarios.hexagon(0)).encode()
PACKED = gzip.compress(REPORT, mtime=0)
PAGES = ["/", "/docs", "/openapi.json", "/console/swagger-ui-bundle.js"]


def test_head_works_wherever_get_does(client):
    described = [
        path for path, methods in client.get("/openapi.json").json()["paths"].items() if "get" in methods
    ]
    for template in [*described, *PAGES, "/console/view"]:
        path = template.format(id="default", ru="ru1", du="du1")
        got = client.get(path)
        head = client.head(path)
        assert (got.status_code, head.status_code, head.content) == (200, 200, b""), path
        assert head.headers.keys() == got.headers.keys()
        if "etag" in got.headers:
            assert int(head.headers["content-length"]) == len(got.content)
    assert client.head("/networks/nowhere").status_code == 404
    assert client.head("/allocate").status_code == 405


@pytest.mark.parametrize("path", PAGES)
def test_a_page_that_the_browser_has_gives_304(client, path):
    assert client.get(path, headers={"If-None-Match": client.get(path).headers["etag"]}).status_code == 304
    assert client.get(path, headers={"If-None-Match": '"other"'}).status_code == 200


@pytest.mark.parametrize(
    ("coding", "body"),
    [
        ("gzip", PACKED),
        ("X-GZIP, identity", PACKED),
        ("gzip", gzip.compress(REPORT[:99]) + gzip.compress(REPORT[99:])),
        ("gzip", gzip.compress(REPORT.rjust(MIB))),
        ("gzip", gzip.compress(REPORT.rjust(MIB), compresslevel=0)),
        ("identity", REPORT),
    ],
    ids=["gzip", "alias", "two members", "dense", "stored", "identity"],
)
def test_a_gzip_body_is_read_as_the_plain_one(client, coding, body):
    answer = client.post("/allocate", content=body, headers={"Content-Encoding": coding}).json()
    assert answer["rus"] == client.post("/allocate", content=REPORT).json()["rus"]


@pytest.mark.parametrize(
    "body",
    [REPORT, PACKED[:-1], PACKED + b"more", PACKED[:-8] + bytes(8)],
    ids=["plain", "cut short", "trailing bytes", "wrong checksum"],
)
def test_broken_gzip_is_called_that(client, body):
    assert "gzip" in problem(client.post("/allocate", content=body, headers=GZIP), 400)["detail"]


@pytest.mark.parametrize("coding", ["br", "deflate", "gzip, gzip"])
def test_another_coding_is_refused_by_name(client, name, coding):
    response = client.put(f"/networks/{name}", content=b"{}", headers={"Content-Encoding": coding})
    assert repr(coding) in problem(response, 415)["detail"]
    assert response.headers["accept-encoding"] == "gzip"
    problem(client.get(f"/networks/{name}"), 404)


@pytest.mark.parametrize("form", ["whole", "chunked", "gzip"])
def test_both_sides_of_the_body_limit(client, form):
    def post(size):
        body = b'{"targets": []}'.ljust(size)
        if form == "gzip":
            return client.post("/allocate", content=gzip.compress(body), headers=GZIP)
        return client.post("/allocate", content=iter([body[:MIB], body[MIB:]]) if form == "chunked" else body)

    assert post(16 * MIB).status_code == 200
    assert "16 MiB" in problem(post(16 * MIB + 1), 413)["detail"]


@pytest.mark.parametrize(
    ("size", "header", "status"),
    [
        (16 * MIB + 1, "Accept: */*", 413),
        (16 * MIB, "Content-Encoding: br", 415),
        (16 * MIB, "Content-Encoding: gzip", 400),
        (16 * MIB, "Origin: null", 403),
    ],
)
def test_a_caller_who_sends_all_before_reading_gets_the_refusal_and_no_reset(server, size, header, status):
    with server.begin_post("/allocate", b" " * size, f"Content-Length: {size}\r\n{header}") as caller:
        assert read_status(caller) == status
        assert caller.recv(1) == b""


def test_a_caller_who_asks_first_is_refused_before_sending(server):
    head = f"Content-Length: {17 * MIB}\r\nExpect: 100-continue"
    with server.begin_post("/allocate", b"", head) as caller:
        assert caller.recv(12) == b"HTTP/1.1 413"


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
@pytest.mark.parametrize("header", ["Accept: */*", "Transfer-Encoding: chunked", "Expect: 100-continue"])
def test_curl_offers_http2_and_is_served_on_one_connection(server, name, header):
    command = ["curl", "--disable", "--noproxy", "*", "--verbose", "--http2", "--header", header]
    command += ["--request", "PUT", "--data", '{"compute_gops": 7}']
    command += ["--write-out", " %{http_code} %{num_connects}\n", f"{server.url}/networks/{name}/dus/[1-2]"]
    curl = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    assert "> Upgrade: h2c" in curl.stderr
    answers = [line.split() for line in curl.stdout.splitlines()]
    assert [(json.loads(du), *rest) for du, *rest in answers] == [
        ({"id": "1", "compute_gops": 7}, "201", "1"),
        ({"id": "2", "compute_gops": 7}, "201", "0"),
    ]


def offering(protocol, connection="Upgrade"):
    head = f"POST /allocate HTTP/1.1\r\nHost: x\r\nConnection: {connection}\r\nUpgrade: {protocol}\r\n"
    return f"{head}Content-Length: {len(REPORT)}\r\n\r\n".encode() + REPORT


@pytest.mark.parametrize("protocol", ["h2c", "websocket", "TLS/1.2, HTTP/3"])
def test_any_offer_to_upgrade_is_declined_wherever_the_request_is_split(server, protocol):
    request = offering(protocol)
    body_start = len(request) - len(REPORT)
    with server.connect() as caller:
        for split in (0, 9, body_start - 1, body_start, body_start + 1):
            caller.sendall(request[:split])
            server.client.get("/ric/v1/health/alive")  # the first part is read meanwhile
            caller.sendall(request[split:])
            assert read_status(caller) == 200


def test_pipelined_offers_are_each_answered(server):
    requests = 2 * offering("h2c") + offering("h2c", "Upgrade, close") + b"ignored"
    with server.connect(requests) as caller, caller.makefile("rb") as answers:
        assert answers.read().count(b"HTTP/1.1 200 OK") == 3


def test_a_request_for_a_tunnel_is_refused(server):
    with server.connect(b"CONNECT /allocate HTTP/1.1\r\nHost: x\r\n\r\n") as caller:
        assert read_status(caller) == 405
